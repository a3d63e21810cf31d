"""A table's rows in order of unit and time, with what is known so far of each unit's life."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.table.cells import Cells
from rul_exp.data.table.messages import first_few
from rul_exp.data.table.times.parsing import DAY, TimeScale
from rul_exp.errors import UsageError

PER_UNIT = "units start end failed withdrawn machines modes repairs count failed_after".split()


@dataclass(frozen=True)
class Timeline:
    """Every step of reading takes one and returns one. Times are on `scale`."""

    cells: Cells  #: N rows, in the same order
    scale: TimeScale
    unit_of_row: Array  #: (N,) rising
    stamps: Array  #: (N,)
    units: Array  #: (U,) names
    start: Array  #: (U,) when the unit was new; NaN if that is not recorded
    end: Array  #: (U,) when it failed or was last known to run; NaN for its last row
    failed: Array  #: (U,)
    withdrawn: Array  #: (U,) its life was ended, and not by the failure in question
    machines: Array | None = None  #: (U,)
    tags: Array | None = None  #: (N,) in long form, codes into `tag_names`
    tag_names: tuple[str, ...] = ()
    modes: Array | None = None  #: (U,) the word for how it ended
    repairs: Array | None = None  #: (U,) how many repairs ended it
    count: Array | None = None  #: (U,) how many units it stands for
    failed_after: Array | None = None  #: (U,) when it was last seen sound; -inf for never

    @classmethod
    def of(
        cls, cells: Cells, scale: TimeScale, unit_of_row: Array, stamps: Array, units: Array
    ) -> "Timeline":
        unknown, no = np.full(len(units), np.nan), np.zeros(len(units), dtype=bool)
        return cls(cells, scale, unit_of_row, stamps, units, unknown, unknown, no, no)

    @cached_property
    def lengths(self) -> Array:
        return np.bincount(self.unit_of_row, minlength=len(self.units))

    @cached_property
    def first_rows(self) -> Array:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def last_rows(self) -> Array:
        return np.cumsum(self.lengths) - 1

    @property
    def last_sight(self) -> Array:
        """(U,) `end`, or else the time of the last row."""
        return np.where(np.isnan(self.end), self.stamps[self.last_rows], self.end)

    @cached_property
    def step(self) -> float:
        """The usual time between two times of a unit."""
        gaps = np.diff(self.stamps)[np.diff(self.unit_of_row) == 0]
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else self.scale.tick

    def runs(self, label: Array) -> Array:
        """The first row of each run of a unit's rows with equal `label`."""
        unit = self.unit_of_row
        return np.flatnonzero(np.r_[True, (unit[1:] != unit[:-1]) | (label[1:] != label[:-1])])

    def keep(self, kept: Array) -> "Timeline":
        """Only these rows, and the units that still have one."""
        if kept.all():
            return self
        if not kept.any():
            raise UsageError(f"{self.cells.source}: no row lies within a life. Check the times.")
        rows = np.flatnonzero(kept)
        fewer = replace(
            self,
            cells=self.cells.take(rows),
            unit_of_row=self.unit_of_row[rows],
            stamps=self.stamps[rows],
            tags=None if self.tags is None else self.tags[rows],
        )
        return fewer.without_empty_units()

    def until(self, moment: float, dated_ends: bool) -> "Timeline":
        """As an export at that moment would have been.

        A life that went on ends at its last row or, in a table with `dated_ends`, at the moment.
        That must not depend on how it ended later.
        """
        later = self.last_sight > moment
        end = np.where(later, moment if dated_ends else np.nan, self.end)
        cut = replace(self, end=end, failed=self.failed & ~later, withdrawn=self.withdrawn & ~later)
        known = cut.keep(self.stamps <= moment)
        if known.lengths.max() == 1 and not dated_ends:
            raise UsageError("no unit has a second row. Choose a later time.")
        return known

    def without_empty_units(self) -> "Timeline":
        left = self.lengths > 0
        per_unit = {name: getattr(self, name) for name in PER_UNIT}
        return replace(
            self,
            unit_of_row=(np.cumsum(left) - 1)[self.unit_of_row],
            **{name: array[left] for name, array in per_unit.items() if array is not None},
        )

    def describe(self, rows: Array) -> str:
        """How many rows this mask has, and of which units."""
        units = self.units[np.unique(self.unit_of_row[rows])]
        return f"Rows: {rows.sum()}. Units: {len(units)} ({first_few(units, 3)})"

    def extremes(self, column: Array) -> tuple[Array, Array]:
        """(U,) the least and the greatest of each unit's values, NaN if it has none."""
        return np.fmin.reduceat(column, self.first_rows), np.fmax.reduceat(column, self.first_rows)

    def latest_on(self, units: Array, days: Array) -> Array:
        """The time of each unit's last row on that day, or the day's start if it has none."""
        found = (
            np.searchsorted(
                self.unit_of_row + 1j * self.stamps, units + 1j * (np.nan_to_num(days) + DAY)
            )
            - 1
        )
        on_day = (found >= 0) & (self.unit_of_row[found] == units) & (self.stamps[found] > days)
        return np.where(on_day, self.stamps[found], days)

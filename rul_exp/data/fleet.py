"""The Fleet: every data source gives one."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.errors import UsageError
from rul_exp.survival import Lives

PER_ROW = ("time", "values", "stamps")
PER_UNIT = (
    *("units", "lengths", "end", "failed", "age_unknown"),
    *("machines", "began", "repairs", "modes", "count", "failed_after"),
)


@dataclass(frozen=True)
class Fleet:
    """The histories and outcomes of U units, as arrays.

    Its N rows lie unit after unit, each unit's in order of time. `len(fleet)` is U.
    """

    units: Array  #: (U,) names, as text
    lengths: Array  #: (U,) rows of each unit
    time: Array  #: (N,) age of the unit
    values: Array  #: (N, C) readings, NaN where missing; float32 in a large fleet
    channels: tuple[str, ...]  #: the names of the C columns of `values`
    end: Array  #: (U,) age at failure, or at the last sight of a unit that has not failed
    failed: Array  #: (U,) false where `end` is a censoring time
    stamps: Array | None = None  #: (N,) time as the user wrote it, where that is not the age
    machines: Array | None = None  #: (U,) the machine of each life, where machines have several
    age_unknown: Array | None = None  #: (U,) true where age only counts from the unit's first row
    began: Array | None = None  #: (U,) the machine's age when this life began, if it is repaired
    repairs: Array | None = None  #: (U,) repairs that ended the life, if some came several at once
    modes: Array | None = None  #: (U,) how it failed, as text; empty if it has not, or none knows
    #: Whether a split may part the lives of a machine, since there are too few machines.
    split_by_life: bool = False
    count: Array | None = None  #: (U,) how many like units each stands for, if not just itself
    #: (U,) the last age at which it was seen sound, if some failures were only found at `end`.
    failed_after: Array | None = None

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, unit: str, time: str, channels: Sequence[str] | None = None
    ) -> "Fleet":
        """The fleet of a clean table, in which every unit fails at its last row."""
        names = list(channels or [name for name in frame.columns if name not in (unit, time)])
        codes, units = pd.factorize(frame[unit].astype(str))
        order = np.lexsort((frame[time].to_numpy(), codes))
        lengths = np.bincount(codes)
        times = frame[time].to_numpy(dtype=float)[order]
        return cls(
            units=np.asarray(units, dtype=object),
            lengths=lengths,
            time=times,
            values=frame[names].to_numpy(dtype=float)[order],
            channels=tuple(names),
            end=times[np.cumsum(lengths) - 1],
            failed=np.ones(len(units), dtype=bool),
        )

    def __len__(self) -> int:
        return len(self.units)

    @cached_property
    def first_rows(self) -> Array:
        """(U,) the number of each unit's first row."""
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def last_rows(self) -> Array:
        """(U,) the number of each unit's last row."""
        return np.cumsum(self.lengths) - 1

    @cached_property
    def unit_of_row(self) -> Array:
        """(N,) the number of each row's unit."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def position(self) -> Array:
        """(N,) how many rows of its unit come before each row."""
        return np.arange(len(self.time)) - self.first_rows[self.unit_of_row]

    @cached_property
    def entry(self) -> Array:
        """(U,) age at the first row. A unit is at risk from there, and not from age 0."""
        return self.time[self.first_rows]

    @cached_property
    def weights(self) -> Array:
        """(U,) `count`, or ones."""
        return np.ones(len(self), dtype=int) if self.count is None else self.count

    @property
    def censored(self) -> int:
        """How many units have no known time of failure."""
        return int(self.weights @ (~self.failed | self.lives.inspected))

    @cached_property
    def lives(self) -> Lives:
        """The outcomes alone."""
        after = self.end if self.failed_after is None else self.failed_after.clip(self.entry)
        last_sound = np.where(self.failed, np.minimum(after, self.end), self.end)
        return Lives(self.entry, last_sound, self.end, self.failed, 1.0 * self.weights)

    @cached_property
    def machine_of_unit(self) -> Array:
        """(U,) numbers, equal for the lives of one machine that no split may part."""
        if self.machines is None or self.split_by_life:
            return np.arange(len(self))
        return pd.factorize(self.machines)[0]

    @property
    def rul(self) -> Array:
        """(N,) time to `end`: 0 on a failure row, and a lower bound for a censored unit."""
        return np.repeat(self.end, self.lengths) - self.time

    @cached_property
    def step(self) -> float:
        """The usual time between two rows of a unit."""
        gaps = np.diff(self.time)[self.position[1:] > 0]
        return float(np.median(gaps)) if len(gaps) else 1.0

    def forget_rows(self) -> None:
        """Free the memory of `unit_of_row` and `position`, until they are next needed."""
        for name in ("unit_of_row", "position"):
            vars(self).pop(name, None)

    def rows_of(self, units: Array) -> Array:
        """Row numbers of these unit numbers, in their order and with their repeats."""
        lengths = self.lengths[units]
        shift = self.first_rows[units] - (np.cumsum(lengths) - lengths)
        return np.arange(lengths.sum()) + np.repeat(shift, lengths)

    def select(self, units: Array) -> "Fleet":
        """The fleet of the units with these numbers. It may share this one's arrays."""
        if np.array_equal(units, np.arange(len(self))):
            return self
        numbers = np.arange(len(self))[units]
        rows: Array | slice
        if len(numbers) and (np.diff(numbers) == 1).all():
            rows = slice(self.first_rows[numbers[0]], self.last_rows[numbers[-1]] + 1)
        else:
            rows = self.rows_of(numbers)
        places = dict.fromkeys(PER_ROW, rows) | dict.fromkeys(PER_UNIT, units)
        arrays = {name: array for name in places if (array := getattr(self, name)) is not None}
        taken: dict[str, Any] = {name: _taken(arrays[name], places[name]) for name in arrays}
        return replace(self, **taken)

    def readings(self, channels: Sequence[str], rows: Array | None = None) -> Array:
        """(N, len(channels)) a copy of these channels, in float64; or of only these rows."""
        missing = [name for name in channels if name not in self.channels]
        if missing:
            raise UsageError(
                f"The data has no channel {', '.join(missing)}. It has: {', '.join(self.channels)}."
            )
        values = self.values if rows is None else self.values[rows]
        chosen = np.empty((len(channels), len(values)))
        for column, name in zip(chosen, channels, strict=True):
            column[:] = values[:, self.channels.index(name)]
        return chosen.T

    def identify(self, rows: Array) -> pd.DataFrame:
        """The `unit` and `time` of these rows, as the user knows them."""
        time = (self.time if self.stamps is None else self.stamps)[rows]
        if time.dtype.kind == "f" and np.all(time == np.round(time)):
            time = time.astype(np.int64)
        return pd.DataFrame({"unit": self.units[self.unit_of_row[rows]], "time": time})

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the content, whatever file it came in."""
        digest = hashlib.sha256("\0".join([*self.units, *self.channels]).encode())
        for array in (self.lengths, self.time, self.values, self.end, self.failed):
            for block in np.array_split(array, 1 + array.size // 2**20):
                digest.update(np.ascontiguousarray(block, dtype=float).data)
        if self.machines is not None:
            digest.update("\0".join(self.machines).encode())
        for outcome in (self.repairs, self.count, self.failed_after):
            if outcome is not None:
                digest.update(outcome.astype(float).data)
        if self.modes is not None:
            digest.update("\0".join(self.modes).encode())
        return digest.hexdigest()


def _taken(array: Array, places: Array | slice) -> Array:
    """`array[places]`. Columns that lie together stay so, since most passes read one at a time."""
    if isinstance(places, slice) or array.ndim == 1 or not array.flags.f_contiguous:
        return array[places]
    return array.T.take(places, axis=1).T


def evenly(rows: Array, most: int) -> Array:
    """At most `most` of these rows, evenly spaced."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]

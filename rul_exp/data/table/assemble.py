"""From Cells and a Schema to a Fleet."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timeline:
    """The table's rows, put in order of unit and time."""

    order: Array  #: (N,) position in the table of each row
    units: Array
    lengths: Array
    stamps: Array  #: (N,) numbers or dates

    @classmethod
    def of(cls, cells: Cells, unit: str, time: str, stamps: Array) -> "Timeline":
        names = values.names(cells, unit)
        for column, empty in ((unit, (names == "").to_numpy()), (time, pd.isna(stamps))):
            if empty.any():
                problem = "the cell is empty. Every row needs a unit and a time."
                raise cells.error(int(empty.argmax()), column, problem)
        codes, units = pd.factorize(names, sort=True)
        order = np.lexsort((stamps, codes))
        repeated = (np.diff(codes[order]) == 0) & (stamps[order][1:] == stamps[order][:-1])
        if repeated.any():
            first, second = order[repeated.argmax() :][:2]
            raise cells.error(
                second,
                time,
                f"unit '{names.iloc[second]}' has time {values.text(cells, time).iloc[second]} "
                f"twice (also {cells.where(first)}). Remove one of the duplicates, or name the "
                "right columns with data.unit and data.time.",
            )
        return cls(order, np.asarray(units, dtype=object), np.bincount(codes), stamps[order])

    @property
    def first_rows(self) -> Array:
        return np.cumsum(self.lengths) - self.lengths

    def fleet(self, schema: Schema, channels: dict[str, Array], failed: Array) -> Fleet:
        """`channels` are in the table's order of rows, and are consumed to save memory."""
        age = self.stamps
        if not schema.time_is_age:
            age = age - np.repeat(age[self.first_rows], self.lengths)
        if schema.dates:
            age = age / pd.Timedelta(1, unit=schema.time_unit).to_timedelta64()
        names = tuple(channels)
        readings = np.empty((len(names), len(age)))
        for row, name in zip(readings, names, strict=True):
            row[:] = channels.pop(name)[self.order]
        stamps = None if schema.time_is_age else self.stamps
        unknown = None if schema.time_is_age else np.ones(len(self.units), dtype=bool)
        end = age[np.cumsum(self.lengths) - 1]
        return Fleet(
            self.units, self.lengths, age, readings.T, names, end, failed, stamps, None, unknown
        )


def one_hot(cells: Cells, column: str, name: str, levels: list[str]) -> dict[str, Array]:
    labels = values.names(cells, column)
    missing = values.is_missing(cells, labels)
    if unseen := sorted(set(labels[~missing].unique()) - set(levels)):
        log.warning("Column '%s' has values the model never saw: %s", column, ", ".join(unseen[:5]))
    return {
        f"{name}={level}": np.where(missing, np.nan, (labels == level).to_numpy(dtype=float))
        for level in levels
    }


def report_gaps(fleet: Fleet) -> None:
    counts = np.isnan(fleet.values).sum(axis=0)
    if counts.any():
        gaps = ", ".join(f"{name} {n}" for name, n in zip(fleet.channels, counts, strict=True) if n)
        log.warning("Missing readings: %s", gaps)

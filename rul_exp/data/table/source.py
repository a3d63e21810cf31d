"""Deciding what each column of a user's table is."""

import logging
import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.source import Dataset, Folds, Source, TestFraction, hold_out
from rul_exp.data.table import values
from rul_exp.data.table.assemble import Timeline, one_hot, report_gaps
from rul_exp.data.table.cells import TIME_NAMES, UNIT_NAMES, Cells, Dialect, key, usual_column
from rul_exp.data.table.events import failed_units
from rul_exp.data.table.files import read_cells
from rul_exp.data.table.leaks import LeakFinder, leak_by_name
from rul_exp.errors import UsageError
from rul_exp.parts import Whole, build

log = logging.getLogger(__name__)

MOST_CATEGORIES = 20


@dataclass(frozen=True)
class Table(Dialect, Source):
    """`conf/data/table.yaml` describes each option."""

    path: Path | None = None
    unit: str | None = None
    time: str | None = None
    event: str | None = None
    channels: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    time_unit: Literal["days", "hours", "minutes", "seconds"] = "days"
    time_is_age: bool | None = None
    test_fraction: TestFraction = 0.2
    test_fold: Whole | None = None
    test_folds: Folds = 5

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, options: dict[str, Any] | None = None) -> "Table":
        """The source that reads `frame` with these `data.*` options, given without the prefix."""
        return replace(build("data", options or {}, cls), path=frame)

    def load(self, split_seed: int) -> Dataset:
        fleet, schema, _ = self.read()
        parts = hold_out(fleet, self.test_fraction, split_seed, self.test_fold, self.test_folds)
        return Dataset(*parts, schema)

    def read(self) -> tuple[Fleet, Schema, str]:
        """The fleet, how its columns were taken, and the layout of the file."""
        if self.path is None:
            raise UsageError("data=table needs a file or folder. Add data.path=fleet.csv.")
        dialect = Dialect(**{option.name: getattr(self, option.name) for option in fields(Dialect)})
        cells = read_cells(self.path, dialect, self.time, self.unit)
        unit = _role(cells, "unit", self.unit, UNIT_NAMES)
        time = _role(cells, "time", self.time, TIME_NAMES)
        event = self.event and cells.require(self.event, "data.event")
        numbers = values.Numbers(cells)
        timeline = Timeline.of(cells, unit, time, _stamps(cells, numbers, time))
        reading = {"day_first": self.day_first, "missing": list(self.missing)}
        schema = replace(
            self._schema(unit, time, timeline),
            reading=reading,
            layout={"event": event} if event else {},
        )
        if event:
            failed = failed_units(cells, event, timeline)
        else:
            failed = np.ones(len(timeline.units), dtype=bool)
            log.warning(
                "Every unit is taken as failed at its last row. If some are still running, name "
                "the column that says so with data.event."
            )
        channels: dict[str, Array] = {}
        for column in self._candidates(cells, [unit, time, event or unit]):
            channels |= self._channels(cells, numbers, column, schema, len(timeline.units))
        fleet = self._without_leaks(timeline.fleet(schema, channels, failed))
        report_gaps(fleet)
        return fleet, schema, cells.layout

    def _schema(self, unit: str, time: str, timeline: Timeline) -> Schema:
        if timeline.stamps.dtype.kind == "M":
            return Schema(unit, time, self.time_unit, dates=True, time_is_age=False)
        is_age = self.time_is_age
        if is_age is None:
            starts = timeline.stamps[timeline.first_rows]
            spans = timeline.stamps[np.cumsum(timeline.lengths) - 1] - starts
            is_age = bool(np.median(np.abs(starts)) <= np.median(spans))
            if not is_age:
                log.warning(
                    "Units start far from 0 in '%s', so it is read as a calendar and age counts "
                    "from each unit's first row. If it is the age, set data.time_is_age=true.",
                    time,
                )
        # A column of numbers that is called a date holds a spreadsheet's day numbers.
        name = "day" if key(time) == "date" and timeline.stamps.max() < 1e5 else key(time)
        word = re.search("cycle|hour|day|minute|second|week", name)
        return Schema(unit, time, f"{word[0]}s" if word else "time units", time_is_age=is_age)

    def _candidates(self, cells: Cells, taken: list[str]) -> list[str]:
        taken = taken + [cells.require(name, "data.exclude") for name in self.exclude]
        if self.channels is not None:
            chosen = [cells.require(name, "data.channels") for name in self.channels]
            return [name for name in dict.fromkeys(chosen) if name not in taken]
        return [name for name in cells.names if name not in taken]

    def _channels(
        self, cells: Cells, numbers: values.Numbers, column: str, schema: Schema, n_units: int
    ) -> dict[str, Array]:
        if re.fullmatch(r"unnamed_\d+|index", key(column)):
            if self._leave_out(column, "it looks like a row number"):
                return {}
        if (reason := leak_by_name(column)) and self._leave_out(column, reason):
            return {}
        readings = numbers.read(column)
        if readings is not None and not np.isnan(readings).all():
            return {column: readings}
        labels = values.names(cells, column)
        levels = sorted(labels[~values.is_missing(cells, labels)].unique())
        if readings is None and len(levels) <= min(MOST_CATEGORIES, max(n_units - 1, 2)):
            log.warning("Text column '%s' becomes %d categories.", column, len(levels))
            schema.categories[column] = levels
            return one_hot(cells, column, column, levels)
        reason = f"it is text with {len(levels)} values" if readings is None else "it is empty"
        if self.channels is not None:
            raise UsageError(f"Column '{column}' cannot be a channel: {reason}. Do not list it.")
        log.warning("Column '%s' is left out: %s.", column, reason)
        return {}

    def _without_leaks(self, fleet: Fleet) -> Fleet:
        finder = LeakFinder(fleet)
        leaking = set()
        for channel in fleet.channels:
            column = channel.partition("=")[0]
            if column not in leaking and (reason := finder.reason(channel)):
                if self._leave_out(column, reason):
                    leaking.add(column)
        if not leaking:
            return fleet
        kept = tuple(name for name in fleet.channels if name.partition("=")[0] not in leaking)
        return replace(fleet, values=fleet.readings(kept), channels=kept)

    def _leave_out(self, column: str, reason: str) -> bool:
        """Say why a column is suspect. It is used only if the user asked for it by name."""
        if self.channels is not None:
            log.warning("Column '%s' is used as data.channels asks, but %s.", column, reason)
            return False
        log.warning("Column '%s' is left out: %s. data.channels overrides this.", column, reason)
        return True


def _role(cells: Cells, role: str, given: str | None, usual: list[str]) -> str:
    column = cells.require(given, f"data.{role}") if given else usual_column(cells.names, usual)
    if column is None:
        raise UsageError(
            f"{cells.source}: no column has a usual name for the {role}. Name it with "
            f"data.{role}=COLUMN. The columns are: {', '.join(cells.names[:40])}."
        )
    return column


def _stamps(cells: Cells, numbers: values.Numbers, time: str) -> Array:
    compact_dates = values.text(cells, time).head(200).str.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d")
    stamps = None if compact_dates.all() else numbers.read(time)
    return values.dates(cells, time) if stamps is None else stamps

"""A user's table as a source of training and test units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.data.fleet import Fleet
from rul_exp.data.lifetimes import at_every_age
from rul_exp.data.machines import divisible
from rul_exp.data.schema import Schema
from rul_exp.data.sharing import shared
from rul_exp.data.source import Dataset, Folds, Source, TestFraction, hold_out
from rul_exp.data.table.backtest import split_in_time
from rul_exp.data.table.cells import Cells
from rul_exp.data.table.files.opening import read_cells
from rul_exp.data.table.for_model import read_like
from rul_exp.data.table.for_training import Reading, TrainingReader
from rul_exp.data.table.layout import Layout, Tabular
from rul_exp.data.table.messages import first_few, warn_of
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError
from rul_exp.parts import Whole, build

# One to test on, and three to learn how machines differ.
LEAST_MACHINES = 4


@dataclass(frozen=True)
class Table(Layout, Source):
    """`docs/tables.md` describes each option."""

    path: Tabular | None = None
    channels: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    test_fraction: TestFraction = 0.2
    test_fold: Whole | None = None
    test_folds: Folds = 5
    test_path: Tabular | None = None
    test_after: str | None = None

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, options: dict[str, Any] | None = None) -> "Table":
        """The source that reads `frame` with these `data.*` options, given without the prefix."""
        if not isinstance(frame, pd.DataFrame):
            raise UsageError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
        return replace(build("data", options or {}, cls), path=frame)

    def load(self, split_seed: int) -> Dataset:
        ways = [w for w in ("test_path", "test_fold", "test_after") if getattr(self, w) is not None]
        if len(ways) > 1:
            raise UsageError(f"data.{ways[0]} and data.{ways[1]} exclude each other. Keep one.")
        fleet, test, schema = self.unsplit()
        if self.test_after is not None:
            return self.backtest(fleet, schema)
        train = fleet
        if test is None:
            if self.test_fraction or self.test_fold is not None:
                folds = 0 if self.test_fold is None else self.test_folds
                fleet = divisible(fleet, max(LEAST_MACHINES, folds), "testing")
            train, test = hold_out(
                fleet, self.test_fraction, split_seed, self.test_fold, self.test_folds
            )
        return Dataset(
            at_every_age(train) if schema.learnt.get("lifetimes") else train, test, schema
        )

    @shared
    def unsplit(self) -> tuple[Fleet, Fleet | None, Schema]:
        """The units of `path` and those of `test_path`."""
        fleet, schema, _ = self.read()
        return fleet, None if self.test_path is None else self.test_fleet(fleet, schema), schema

    def read(self) -> tuple[Fleet, Schema, str]:
        """The fleet, how its columns were taken, and the layout of the file."""
        reading = self.reading()
        return reading.fleet, reading.schema, reading.described

    def reading(self, until: float | None = None) -> Reading:
        if self.path is None:
            raise UsageError("data=table needs a file or folder. Add data.path=fleet.csv.")
        self.check()
        cells = read_cells(self.path, self.dialect, self.time, self.unit, exact=self.named)
        return self.interpret(cells, None, until)

    def interpret(
        self, cells: Cells, scale: TimeScale | None = None, until: float | None = None
    ) -> Reading:
        has_test_table = self.test_path is not None
        reader = TrainingReader(
            self, "train", {}, self.channels, self.exclude, has_test_table, scale, until=until
        )
        return reader.reading(cells)

    def backtest(self, whole: Fleet, schema: Schema) -> Dataset:
        """Divided at `test_after`. The arguments are from `read`."""
        assert self.test_after is not None
        like = Cells(pd.DataFrame([0]), "", self.dialect)
        like.notes.habits = schema.learnt.get("habits", {})
        scale = TimeScale(schema.dates, schema.time_unit)
        moment = scale.parse(self.test_after, "data.test_after", like)
        again = replace(self, time_is_age=schema.time_is_age)
        return split_in_time(whole, schema, moment, again.reading)

    def test_fleet(self, train: Fleet, schema: Schema) -> Fleet:
        """The units of `test_path`, which shares the joined tables and the dialect."""
        assert self.test_path is not None
        names = ("register", "failures", "last_rul", "as_of", "decimal", "max_megabytes")
        options = {name: value for name in names if (value := getattr(self, name)) is not None}
        if self.rul and "rul" not in schema.layout:
            options["rul"] = self.rul
        test = read_like(self.test_path, schema, list(train.channels), options, labelled=True)
        test = replace(test, values=test.readings(train.channels), channels=train.channels)
        _check_disjoint(train, test)
        return test


def _check_disjoint(train: Fleet, test: Fleet) -> None:
    """Two tables may number their units alike. A unit that also starts alike is in both."""
    common, ours, theirs = np.intersect1d(train.units, test.units, return_indices=True)
    a, b = train.values[train.first_rows[ours]], test.values[test.first_rows[theirs]]
    same = ((a == b) | (np.isnan(a) & np.isnan(b))).all(axis=1) & (
        train.end[ours] == test.end[theirs]
    )
    if same.any() and same.mean() > 0.5:
        raise UsageError(
            f"Units that are in both data.path and data.test_path: {same.sum()} "
            f"({first_few(common[same])}). Remove them from one."
        )
    advice = "If they are the same machines, the test figures are too good."
    warn_of(common, "Names that are in both data.path and data.test_path", advice)

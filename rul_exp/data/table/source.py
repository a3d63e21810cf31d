"""A user's table as a source of training data: the steps of reading it, in their order."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.data.fleet import Fleet
from rul_exp.data.lifetimes import at_every_age
from rul_exp.data.machines import divisible
from rul_exp.data.schema import Schema
from rul_exp.data.source import Dataset, Folds, Source, TestFraction, hold_out
from rul_exp.data.table import steps, values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.files.folders import FILE_NAMES
from rul_exp.data.table.files.opening import read_cells
from rul_exp.data.table.for_model import read_like
from rul_exp.data.table.inputs.channels import ChannelSelector, report_gaps
from rul_exp.data.table.layout import Layout, Tabular
from rul_exp.data.table.lives import checks, outcomes
from rul_exp.data.table.lives.running import while_running
from rul_exp.data.table.lives.wear import with_wear
from rul_exp.data.table.messages import first_few
from rul_exp.data.table.rows import suggestions, tags
from rul_exp.data.table.rows.order import in_order
from rul_exp.data.table.rows.reshape import reshaped, summary_name
from rul_exp.data.table.rows.roles import with_roles
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError, suggest
from rul_exp.parts import Whole, build

log = logging.getLogger(__name__)

# One to test on, and three to learn how machines differ.
LEAST_MACHINES = 4


@dataclass(frozen=True)
class Reading:
    fleet: Fleet
    schema: Schema
    #: How the file was read, in a few words.
    described: str
    #: Options that the table seems to call for.
    suggested: dict[str, Any]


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

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, options: dict[str, Any] | None = None) -> "Table":
        """The source that reads `frame` with these `data.*` options, given without the prefix."""
        if not isinstance(frame, pd.DataFrame):
            raise UsageError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
        return replace(build("data", options or {}, cls), path=frame)

    def load(self, split_seed: int) -> Dataset:
        if self.test_path is not None and self.test_fold is not None:
            raise UsageError("data.test_path and data.test_fold exclude each other. Keep one.")
        fleet, schema, _ = self.read()
        if self.test_path is not None:
            train, test = fleet, self.test_fleet(fleet, schema)
        else:
            if self.test_fraction or self.test_fold is not None:
                folds = 0 if self.test_fold is None else self.test_folds
                fleet = divisible(fleet, max(LEAST_MACHINES, folds), "testing")
            train, test = hold_out(
                fleet, self.test_fraction, split_seed, self.test_fold, self.test_folds
            )
        return Dataset(
            at_every_age(train) if schema.learnt.get("lifetimes") else train, test, schema
        )

    def read(self) -> tuple[Fleet, Schema, str]:
        """The fleet, how its columns were taken, and the layout of the file."""
        reading = self.reading()
        return reading.fleet, reading.schema, reading.described

    def reading(self) -> Reading:
        if self.path is None:
            raise UsageError("data=table needs a file or folder. Add data.path=fleet.csv.")
        self.check()
        return self.interpret(read_cells(self.path, self.dialect, self.time, self.unit))

    def interpret(self, cells: Cells, scale: TimeScale | None = None) -> Reading:
        values.Numbers(cells).decimal_marks()
        layout = with_roles(cells, self)
        if scale is None:
            scale = (
                TimeScale.of(cells, layout.time, self.time_unit)
                if layout.time
                else TimeScale(False, "cycles")
            )
        timeline = in_order(cells, layout, scale)
        described, notes, source = cells.layout, cells.notes, cells.source
        del cells
        self._refuse_long_form(timeline, layout)
        timeline = steps.joined(timeline, layout, "train")
        layout = self._for_training_table(timeline, layout)
        learnt = self._learnt(timeline, layout)
        failures = steps.open_log(layout, timeline.cells, "train")
        timeline = steps.labelled(timeline, layout, failures, "train")

        free = steps.free_columns(timeline, layout)
        reasons = checks.suspect_columns(
            timeline, layout, [name for name in free if not self._excludes(name)]
        )
        if layout.tag:
            free = tags.about_units(timeline, free)
        known = [*timeline.cells.names, *timeline.tag_names]
        timeline, origins = reshaped(timeline, layout, free, self._wanted, learnt)
        timeline = while_running(timeline, layout, "train")
        if wear := layout.wear and timeline.cells.require(layout.wear, "data.wear"):
            assert layout.limit is not None
            timeline = with_wear(timeline, wear, layout.limit, "train", learnt)
        if self._has_lifetimes(timeline, layout):
            entry = layout.entry and timeline.cells.require(layout.entry, "data.entry")
            timeline, learnt["lifetimes"] = outcomes.as_lifetimes(timeline, entry), True
        if not layout.has_outcome and not self.all_failed:
            steps.warn_all_failed()

        time_is_age = self._time_is_age(timeline, layout, "lifetimes" in learnt)
        selector = ChannelSelector(self.channels is not None, origins, reasons)
        channels = selector.read(
            timeline.cells, self._inputs(origins, known, layout), len(timeline.units)
        )
        fleet = selector.without_leaks(steps.to_fleet(timeline, time_is_age, channels), wear)
        notes.report(source)
        report_gaps(fleet)
        checks.report(fleet, layout, notes)
        if habits := notes.habits | ({"decimal": self.decimal} if self.decimal else {}):
            learnt["habits"] = habits
        reading = {"day_first": self.day_first, "missing": list(self.missing)}
        if self.year_first is not None:
            reading["year_first"] = self.year_first
        schema = Schema(
            unit=layout.unit or "unit",
            time=layout.time or "cycle",
            time_unit=scale.unit,
            dates=scale.dates,
            time_is_age=time_is_age,
            categories=selector.categories,
            reading=reading | ({"keep_case": True} if self.keep_case else {}),
            layout=layout.remembered(),
            learnt=learnt,
        )
        return Reading(fleet, schema, described, notes.suggested)

    def test_fleet(self, train: Fleet, schema: Schema) -> Fleet:
        """The units of `test_path`, which shares the joined tables and the dialect."""
        assert self.test_path is not None
        names = (
            "register",
            "failures",
            "last_rul",
            "as_of",
            "decimal",
            "max_megabytes",
        )
        options = {name: value for name in names if (value := getattr(self, name)) is not None}
        if self.rul and "rul" not in schema.layout:
            options["rul"] = self.rul
        test = read_like(self.test_path, schema, list(train.channels), options, labelled=True)
        test = replace(test, values=test.readings(train.channels), channels=train.channels)
        _check_disjoint(train, test)
        return test

    def _for_training_table(self, timeline: Timeline, layout: Layout) -> Layout:
        """Beside a test table, remaining lives may be given for that one alone."""
        if self.test_path is None:
            return layout
        rul = layout.rul if layout.rul and timeline.cells.find(layout.rul) else None
        return replace(layout, rul=rul, last_rul=None)

    def _refuse_long_form(self, timeline: Timeline, layout: Layout) -> None:
        if not layout.tag and self.channels is None:
            free = [n for n in steps.free_columns(timeline, layout) if not self._excludes(n)]
            if refusal := suggestions.long_form(timeline.cells, timeline.unit_of_row, free):
                raise refusal

    def _learnt(self, timeline: Timeline, layout: Layout) -> dict[str, Any]:
        borrowed = timeline.cells.borrowed
        facts = {
            "lacks": [role for role in ("unit", "time") if getattr(layout, role) is None],
            "file_is_unit": borrowed.get(layout.unit or "") == FILE_NAMES,
            "file_is_day": borrowed.get(layout.time or "") == FILE_NAMES,
            "register": [name for name, origin in borrowed.items() if origin != FILE_NAMES],
            "failures": layout.failures is not None,
            "repairs": layout.repairs,
            "sheet": self.sheet,
        }
        return {name: fact for name, fact in facts.items() if fact}

    def _has_lifetimes(self, timeline: Timeline, layout: Layout) -> bool:
        if layout.job_log:
            return True
        has_end = (
            layout.rul or layout.last_rul or (layout.end and key(layout.end) != key(layout.time))
        )
        reshapes = layout.tag or layout.every or layout.row_is_time or layout.failures is not None
        if layout.lifetimes or (timeline.lengths.max() == 1 and not has_end and not reshapes):
            if not layout.lifetimes:
                log.warning(
                    "Every unit has one row, so '%s' is read as the end of its life.", layout.time
                )
            return True
        if layout.entry:
            raise UsageError("data.entry is for plain lifetimes, with one row a unit. Remove it.")
        return False

    def _time_is_age(self, timeline: Timeline, layout: Layout, lifetimes: bool) -> bool:
        if timeline.scale.dates or self.time_is_age is not None:
            return bool(self.time_is_age) and not timeline.scale.dates
        if layout.start or lifetimes or timeline.lengths.max() == 1:
            return not layout.start
        machines = timeline.units if timeline.machines is None else timeline.machines
        times = pd.DataFrame(
            {"first": timeline.stamps[timeline.first_rows], "last": timeline.last_sight}
        )
        starts, ends = times.groupby(machines).agg({"first": "min", "last": "max"}).to_numpy().T
        if np.median(np.abs(starts)) <= np.median(ends - starts):
            return True
        log.warning(
            "Units start far from 0 in '%s', so it is read as a calendar and age counts "
            "from each unit's first row. If it is the age, set data.time_is_age=true.",
            layout.time,
        )
        return False

    def _excludes(self, column: str) -> bool:
        return key(column) in map(key, self.exclude)

    def _wanted(self, column: str) -> bool:
        """Whether a column, or a tag, is needed after reshaping."""
        made = {key(summary_name(column, kind)) for kind in ("mean", *self.summaries)}
        if made & {key(name) for name in (self.wear, self.running) if name}:
            return True
        listed = self.channels is None or bool(made & set(map(key, self.channels)))
        return listed and not self._excludes(column)

    def _inputs(self, origins: dict[str, str], known: list[str], layout: Layout) -> list[str]:
        """The columns of the reshaped table that `channels` and `exclude` leave."""
        known = list(dict.fromkeys([*known, *origins]))

        def find(name: str, option: str) -> str:
            similar = [name] if name in known else [n for n in known if key(n) == key(name)]
            if len(similar) != 1:
                raise UsageError(
                    f"The table has no column '{name}' ({option}). {suggest(name, known)}"
                )
            return similar[0]

        barred = {find(name, "data.exclude") for name in self.exclude}
        labels = {key(name) for label in steps.LABELS if (name := getattr(layout, label))}
        listed = (
            origins if self.channels is None else [find(n, "data.channels") for n in self.channels]
        )
        return [
            name
            for name in dict.fromkeys(listed)
            if name in origins
            and not {name, origins[name]} & barred
            and key(origins[name]) not in labels
        ]


def _check_disjoint(train: Fleet, test: Fleet) -> None:
    """Two tables may number their units alike. A unit that also starts alike is in both."""
    shared, ours, theirs = np.intersect1d(train.units, test.units, return_indices=True)
    a, b = train.values[train.first_rows[ours]], test.values[test.first_rows[theirs]]
    same = ((a == b) | (np.isnan(a) & np.isnan(b))).all(axis=1) & (
        train.end[ours] == test.end[theirs]
    )
    if same.any() and same.mean() > 0.5:
        raise UsageError(
            f"Units that are in both data.path and data.test_path: {same.sum()} "
            f"({first_few(shared[same])}). Remove them from one."
        )
    if len(shared):
        log.warning(
            "Names that are in both data.path and data.test_path: %d (%s). If they are the same "
            "machines, the test figures are too good.",
            len(shared),
            first_few(shared),
        )

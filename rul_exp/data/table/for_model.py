"""Reading a new table as a model's training table was read."""

import logging
import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.files.folders import DAY_IN_NAME, stem
from rul_exp.data.table.files.opening import read_cells
from rul_exp.data.table.files.workbook import SeveralSheets
from rul_exp.data.table.inputs.channels import as_channel, one_hot
from rul_exp.data.table.layout import LABELS, ROLES, Layout, Purpose
from rul_exp.data.table.lives import checks
from rul_exp.data.table.messages import as_overrides, first_few
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.steps import Reader, free_columns, to_fleet
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError
from rul_exp.parts import build
from rul_exp.progress import with_progress

log = logging.getLogger(__name__)

OUTCOMES = ("event", "end", "rul", "wear", "failures", "last_rul", "failed_after")


def read_like(
    table: Path | pd.DataFrame,
    schema: Schema,
    needed: list[str],
    options: dict[str, Any],
    labelled: bool,
) -> Fleet:
    """The fleet of `table`, with the channels `needed`.

    `options` are `data.*` overrides without the prefix. If `labelled`, lives and outcomes are read
    as in training. If not, the columns for them may be absent, and `failed` marks only the units
    that the table says have failed.
    """
    own = []
    if schema.waveforms:
        from rul_exp.data.snapshots import Snapshots

        own = [option.name for option in fields(Snapshots)]
    layout = _layout(schema, {k: v for k, v in options.items() if k not in own})
    if schema.waveforms and isinstance(table, Path | str) and Path(table).expanduser().is_dir():
        chosen = schema.waveforms | {k: v for k, v in options.items() if k in own}
        frame, _ = build("data", chosen, Snapshots).table(Path(table))
        cells = replace(Cells.of_frame(frame, layout.dialect), source=str(table))
    else:
        habits = schema.learnt.get("habits", {})
        known = layout.time, layout.unit, habits, layout.named if habits.get("float32") else None
        try:
            cells = read_cells(table, layout.dialect, *known)
        except SeveralSheets:
            if layout.sheet or "sheet" not in schema.learnt:
                raise
            dialect = replace(layout.dialect, sheet=schema.learnt["sheet"])
            cells = read_cells(table, dialect, *known)
    if schema.learnt.get("file_is_unit") and layout.unit and not cells.find(layout.unit):
        if isinstance(table, Path | str):
            cells = cells.with_columns({layout.unit: [stem(Path(table).name)] * len(cells.frame)})
    if schema.learnt.get("file_is_day") and layout.time and not cells.find(layout.time):
        if day := re.search(DAY_IN_NAME, cells.source):
            cells = cells.with_columns({layout.time: ["-".join(day.groups())] * len(cells.frame)})
    purpose: Purpose = "score" if labelled else "predict"
    return ModelReader(layout, purpose, dict(schema.learnt), schema, needed, options).read(cells)


def fleet_like(cells: Cells, schema: Schema, needed: list[str]) -> Fleet:
    """`read_like` for a prediction, from a table that is open already."""
    return ModelReader(
        _layout(schema, {}), "predict", dict(schema.learnt), schema, needed, {}
    ).read(replace(cells))


def _layout(schema: Schema, options: dict[str, Any]) -> Layout:
    if "time_unit" in options and options["time_unit"] != schema.time_unit:
        raise UsageError(f"This model counts in {schema.time_unit}. Remove data.time_unit.")
    roles = {
        role: getattr(schema, role)
        for role in ("unit", "time")
        if role not in schema.learnt.get("lacks", ())
    }
    remembered = schema.reading | schema.layout | roles | {"time_is_age": schema.time_is_age}
    # What the user gives now replaces what it cannot stand beside.
    for given, void in REPLACES.items():
        if options.get(given) is not None and options[given] is not False:
            remembered = {name: value for name, value in remembered.items() if name not in void}
    return build(
        "data", remembered | {k: v for k, v in options.items() if k != "time_unit"}, Layout
    )


REPLACES = {
    "end": ["rul"],
    "rul": ["end"],
    "last_rul": ["end", "rul"],
    "time": ["row_is_time", "clock"],
    "row_is_time": ["time", "clock"],
    "repairs": ["cut_after_failure"],
    "cut_after_failure": ["repairs"],
}


@dataclass
class ModelReader(Reader):
    schema: Schema
    #: The model's channels.
    needed: list[str]
    #: The options that were given for this table, and are not just remembered.
    given: dict[str, Any]

    def __post_init__(self) -> None:
        self.texts = [
            name
            for name, levels in self.schema.categories.items()
            if any(f"{name}={level}" in self.needed for level in levels)
        ]
        self.keys = {key(name) for name in [*self.needed, *self.texts]}

    def roles(self, cells: Cells) -> tuple[Layout, TimeScale]:
        cells.notes.habits = self.learnt.get("habits", {}) | cells.notes.habits
        roles: dict[str, Any] = {
            role: cells.require(name, f"the model's {role} column")
            for role in ROLES
            if (name := getattr(self.layout, role))
        }
        return replace(self.layout, **roles), TimeScale(self.schema.dates, self.schema.time_unit)

    def recorded(self, timeline: Timeline, failures: Cells | None) -> Layout:
        return _available(timeline, self.layout, failures, self.learnt, self.purpose, self.given)

    def candidates(self, timeline: Timeline) -> list[str]:
        return free_columns(timeline, self.layout)

    def is_input(self, column: str) -> bool:
        return self.gives(column, self.keys)

    def has_lifetimes(self, timeline: Timeline) -> bool:
        return bool(self.learnt.get("lifetimes") and timeline.lengths.max() == 1)

    def fleet(self, timeline: Timeline, origins: dict[str, str]) -> Fleet:
        layout, schema = self.layout, self.schema
        channels = _channels(timeline, schema, self.needed, self.texts, layout)
        fleet = to_fleet(timeline, bool(layout.time_is_age) and not schema.dates, channels)
        if self.purpose == "predict" and self.learnt.get("failures") and layout.failures is None:
            return replace(fleet, age_unknown=np.ones(len(fleet), dtype=bool))
        if self.purpose == "score" and not layout.has_outcome and not layout.all_failed:
            checks.equal_lives(fleet, layout)
        return fleet


def _available(
    timeline: Timeline,
    layout: Layout,
    failures: Cells | None,
    learnt: dict[str, Any],
    purpose: Purpose,
    given: dict[str, Any],
) -> Layout:
    """`layout`, less the remembered columns that this table lacks and can do without."""
    cells = timeline.cells
    absent = {
        label: name
        for label in LABELS
        if (name := getattr(layout, label))
        and not cells.find(name)
        and not (label in ("event", "mode") and failures is not None and failures.find(name))
    }
    for label in absent:
        if (layout.job_log and label not in ("mode", "count")) or (
            given.get(label) and (purpose == "score" or label in ("event", "start", "count"))
        ):
            cells.require(absent[label], f"data.{label}")
    lacks_log = learnt.get("failures") and layout.failures is None
    register = " Give the register with data.register=FILE." * bool(
        learnt.get("register") and layout.register is None
    )
    dropped: dict[str, Any] = dict.fromkeys(absent)
    layout = replace(layout, **dropped)
    if not layout.event and layout.failures is None:
        layout = replace(layout, repairs=False)
    if "start" in absent:
        problem = (
            f"{cells.source} has no column '{absent['start']}', so the units' ages are not known."
        )
        if purpose == "score" and "start" not in given:
            raise UsageError(
                f"{problem}{register} To count from each first row, set data.start=null."
            )
        log.warning("%s%s", problem, register)
    if purpose == "predict":
        if lacks_log:
            log.warning(
                "This model was trained with a log of failures. Without data.failures=FILE, all "
                "the rows of a machine are taken as its present life."
            )
        elif "event" in absent and learnt.get("repairs"):
            log.warning(
                "With no column '%s', all the rows of a machine are taken as its present life.",
                absent["event"],
            )
        return replace(layout, end=None, rul=None, last_rul=None)

    lost = [
        f"column '{name}' (data.{label})" for label, name in absent.items() if label in OUTCOMES
    ]
    lost += ["log of failures (data.failures=FILE)"] * bool(lacks_log)
    if any(name in given for name in OUTCOMES if name != "failures") or (
        layout.has_outcome and not lost
    ):
        return layout
    if layout.all_failed and not layout.has_outcome:
        return layout
    free = free_columns(timeline, layout)
    if not layout.has_outcome and (column := checks.rul_column(timeline, free)):
        log.warning("%s: the remaining lives are taken from its column '%s'.", cells.source, column)
        return replace(layout, rul=column)
    if lost:
        raise UsageError(
            f"{cells.source} cannot be scored: the model's lives came from a "
            f"{' and a '.join(lost)}, "
            f"which it lacks.{register} Or say how its lives end, with data.event, data.end or "
            "data.rul; data.all_failed=true takes every unit as failed at its last row."
        )
    checks.refuse_foreign_rul(timeline, free)
    if column := checks.outcome_column(timeline, free):
        raise UsageError(
            f"{cells.source}: '{column}' seems to say which units failed. Set "
            f"{as_overrides(event=column)}, or data.all_failed=true if all did."
        )
    return layout


def _channels(
    timeline: Timeline, schema: Schema, needed: list[str], texts: list[str], layout: Layout
) -> dict[str, Array]:
    cells = timeline.cells
    coded = {f"{name}={level}" for name in texts for level in schema.categories[name]}
    numeric = [name for name in needed if name not in coded]
    absent = [name for name in texts + numeric if not cells.find(name)]
    if layout.register is None and (
        facts := [n for n in absent if n in schema.learnt.get("register", ())]
    ):
        raise UsageError(
            f"{cells.source} has no column {first_few(facts)}, an input of the model that came "
            "from a register. Give it with data.register=FILE."
        )
    # A historian has no rows at all for a dead sensor.
    if layout.tag and absent and len(absent) < len(texts + numeric):
        cells = cells.with_columns({name: np.full(len(cells.frame), np.nan) for name in absent})
    channels: dict[str, Array] = {}
    for name in texts:
        column = cells.require(name, "an input of the model")
        channels |= one_hot(cells, column, name, schema.categories[name])
    numbers = values.Numbers(cells, patient=True)
    for name in with_progress(numeric, cells.source, "channels converted"):
        column = cells.require(name, "an input of the model")
        channels[name] = as_channel(cells, column, numbers.required(column))
    cells.notes.refuse_strays(cells.dialect.missing)
    if empty := [name for name, readings in channels.items() if np.isnan(readings).all()]:
        log.warning("%s: an input of the model is empty: %s.", cells.source, first_few(empty, 12))
    return channels

"""Reading a new table as a model's training table was read."""

import logging
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.snapshots import Snapshots
from rul_exp.data.table import steps, values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.files.folders import DAY_IN_NAME, stem
from rul_exp.data.table.files.opening import read_cells
from rul_exp.data.table.files.workbook import SeveralSheets
from rul_exp.data.table.inputs.channels import one_hot, report_gaps
from rul_exp.data.table.layout import Layout, Purpose
from rul_exp.data.table.lives import checks, outcomes
from rul_exp.data.table.lives.running import while_running
from rul_exp.data.table.lives.wear import with_wear
from rul_exp.data.table.messages import as_overrides, first_few
from rul_exp.data.table.rows.order import in_order
from rul_exp.data.table.rows.reshape import reshaped, summary_name
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError
from rul_exp.parts import build

log = logging.getLogger(__name__)

OUTCOMES = ("event", "end", "rul", "wear", "failures", "last_rul")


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
    own = [option.name for option in fields(Snapshots)] if schema.waveforms else []
    layout = _layout(schema, {k: v for k, v in options.items() if k not in own})
    if schema.waveforms and isinstance(table, Path | str) and Path(table).expanduser().is_dir():
        chosen = schema.waveforms | {k: v for k, v in options.items() if k in own}
        frame, _ = build("data", chosen, Snapshots).table(Path(table))
        cells = replace(Cells.of_frame(frame, layout.dialect), source=str(table))
    else:
        habits = schema.learnt.get("habits")
        try:
            cells = read_cells(table, layout.dialect, layout.time, layout.unit, habits)
        except SeveralSheets:
            if layout.sheet or "sheet" not in schema.learnt:
                raise
            dialect = replace(layout.dialect, sheet=schema.learnt["sheet"])
            cells = read_cells(table, dialect, layout.time, layout.unit, habits)
    if (
        schema.learnt.get("file_is_unit")
        and layout.unit
        and not cells.find(layout.unit)
        and isinstance(table, Path | str)
    ):
        cells = cells.with_columns({layout.unit: [stem(Path(table).name)] * len(cells.frame)})
    if schema.learnt.get("file_is_day") and layout.time and not cells.find(layout.time):
        if day := re.search(DAY_IN_NAME, cells.source):
            cells = cells.with_columns({layout.time: ["-".join(day.groups())] * len(cells.frame)})
    return _fleet(cells, schema, needed, layout, "score" if labelled else "predict", options)


def fleet_like(cells: Cells, schema: Schema, needed: list[str]) -> Fleet:
    """`read_like` for a prediction, from a table that is open already."""
    return _fleet(cells, schema, needed, _layout(schema, {}), "predict", {})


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


def _fleet(
    cells: Cells,
    schema: Schema,
    needed: list[str],
    layout: Layout,
    purpose: Purpose,
    given: dict[str, Any],
) -> Fleet:
    learnt = dict(schema.learnt)
    cells.notes.habits = learnt.get("habits", {}) | cells.notes.habits
    values.Numbers(cells).decimal_marks()
    roles: dict[str, Any] = {
        role: cells.require(name, f"the model's {role} column")
        for role in ("unit", "time", "clock", "tag", "value")
        if (name := getattr(layout, role))
    }
    layout = replace(layout, **roles)
    timeline = in_order(cells, layout, TimeScale(schema.dates, schema.time_unit))
    timeline = steps.joined(timeline, layout, purpose)
    failures = steps.open_log(layout, cells, purpose)
    layout = _available(timeline, layout, failures, learnt, purpose, given)
    timeline = steps.labelled(timeline, layout, failures, purpose)

    texts = [
        name
        for name, levels in schema.categories.items()
        if any(f"{name}={level}" in needed for level in levels)
    ]
    inputs = {key(name) for name in [*needed, *texts, layout.wear or "", layout.running or ""]}

    def wanted(name: str) -> bool:
        return any(key(summary_name(name, kind)) in inputs for kind in ("mean", *layout.summaries))

    timeline, _ = reshaped(timeline, layout, steps.free_columns(timeline, layout), wanted, learnt)
    timeline = while_running(timeline, layout, purpose)
    if (
        layout.wear
        and layout.limit is not None
        and (purpose == "score" or timeline.cells.find(layout.wear))
    ):
        wear = timeline.cells.require(layout.wear, "data.wear")
        timeline = with_wear(timeline, wear, layout.limit, purpose, learnt)
    if purpose == "predict":
        timeline = _in_service_or_failed(timeline)
    elif learnt.get("lifetimes") and timeline.lengths.max() == 1:
        timeline = outcomes.as_lifetimes(
            timeline, layout.entry and timeline.cells.require(layout.entry, "data.entry")
        )
    channels = _channels(timeline, schema, needed, texts, layout)
    fleet = steps.to_fleet(timeline, bool(layout.time_is_age) and not schema.dates, channels)
    if purpose == "predict" and learnt.get("failures") and layout.failures is None:
        fleet = replace(fleet, age_unknown=np.ones(len(fleet), dtype=bool))
    cells.notes.report(cells.source)
    report_gaps(fleet)
    if purpose == "score" and not layout.has_outcome and not layout.all_failed:
        steps.warn_all_failed()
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
        for label in steps.LABELS
        if (name := getattr(layout, label))
        and not cells.find(name)
        and not (label == "event" and failures is not None and failures.find(name))
    }
    for label in absent:
        if layout.job_log or (
            given.get(label) and (purpose == "score" or label in ("event", "start"))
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
    free = steps.free_columns(timeline, layout)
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


def _in_service_or_failed(timeline: Timeline) -> Timeline:
    """A life that a replacement ended has not failed, and yet needs no forecast."""
    if timeline.withdrawn.all():
        raise UsageError(
            f"{timeline.cells.source}: every life in it was ended by a replacement. Add later "
            "readings."
        )
    if timeline.withdrawn.any():
        ended = timeline.units[timeline.withdrawn]
        log.warning(
            "Lives that ended in another way than this failure, and are left out: %d (%s).",
            len(ended),
            first_few(ended),
        )
    return timeline.keep(~timeline.withdrawn[timeline.unit_of_row])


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
    for name in numeric:
        readings = numbers.read(cells.require(name, "an input of the model"), required=True)
        assert readings is not None
        channels[name] = readings
    cells.notes.refuse_strays(cells.dialect.missing)
    if empty := [name for name, readings in channels.items() if np.isnan(readings).all()]:
        log.warning("%s: an input of the model is empty: %s.", cells.source, first_few(empty, 12))
    return channels

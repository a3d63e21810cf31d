"""Tables that are joined to the main one: a register of units, and a log of failures."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import (
    TIME_NAMES,
    UNIT_NAMES,
    Cells,
    is_row_number,
    key,
    usual_columns,
)
from rul_exp.data.table.files.opening import read_cells
from rul_exp.data.table.layout import Layout, Purpose, Tabular
from rul_exp.data.table.lives import events, modes
from rul_exp.data.table.lives.events import Endings
from rul_exp.data.table.messages import as_overrides, first_few, warn_of
from rul_exp.data.table.names import match, names
from rul_exp.data.table.rows.roles import CLOCK_NAMES
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import dates, has_no_clock, has_zone, holds_dates, kind_of
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


def open_joined(table: Tabular, option: str, main: Cells) -> Cells:
    own: dict[str, Any] = dict.fromkeys(("sheet", "encoding", "delimiter", "header_row", "parts"))
    habits = {name: main.notes.habits.get(name) for name in ("encoding", "delimiter")}
    cells = read_cells(table, replace(main.dialect, **own), habits=habits)
    cells.notes.habits = dict(main.notes.habits)
    return replace(cells, source=f"data.{option}") if isinstance(table, pd.DataFrame) else cells


def with_register(timeline: Timeline, layout: Layout, purpose: Purpose) -> Timeline:
    """The register's columns, repeated on each row of their unit."""
    assert layout.register is not None
    register = open_joined(layout.register, "register", timeline.cells)
    column, unit = _units(register, timeline, layout, purpose == "train")
    columns = [name for name in register.names if name != column and not is_row_number(name)]
    first = ~register.frame[columns].assign(**{column: unit}).duplicated().to_numpy()
    rows = np.flatnonzero(first & (unit >= 0))
    if (twice := pd.Series(unit[rows]).duplicated().to_numpy()).any():
        row = int(rows[twice.argmax()])
        raise register.error(
            row,
            column,
            f"unit '{register.frame[column].iloc[row]}' is listed again, with different values. "
            f"Such rows: {twice.sum()}. A register has one row a unit; a log with a row for each "
            "failure is given as data.failures.",
        )
    row_of_unit = np.full(len(timeline.units), -1)
    row_of_unit[unit[rows]] = rows
    if timeline.machines is not None:
        owner = pd.factorize(timeline.machines)[0]
        of_machine = row_of_unit[np.unique(owner, return_index=True)[1]]
        if layout.unit and (of_machine >= 0).sum() == len(rows):
            row_of_unit = of_machine[owner]
    unlisted = timeline.units[row_of_unit < 0]
    warn_of(
        unlisted, f"Units that are not in {register.source}, so that its columns are empty for them"
    )
    # One column of dates may show the order of day and month for another.
    for name in [name for name in columns if holds_dates(register, name)]:
        with suppress(UsageError):
            if "day_first" not in register.notes.habits:
                dates(register, name)
    timeline.cells.check_size(len(timeline.stamps), len(columns), "with the register joined")
    joined: dict[str, Any] = {}
    for name in columns:
        if clash := timeline.cells.find(name):
            log.warning("Column '%s' is in both tables. That of %s is used.", name, register.source)
        typed = pd.array(_typed(register, name, layout, timeline))
        joined[clash or name] = typed.take(row_of_unit[timeline.unit_of_row], allow_fill=True)
    register.notes.report(register.source)
    cells = timeline.cells.with_columns(joined) if joined else timeline.cells
    borrowed = cells.borrowed | dict.fromkeys(joined, register.source)
    return replace(timeline, cells=replace(cells, borrowed=borrowed))


def _typed(register: Cells, column: str, layout: Layout, timeline: Timeline) -> Any:
    """Read here, by the register's own decimal mark, and so that an error names its row."""
    if column in [register.find(name) for name in (layout.start, layout.end) if name]:
        stamps = timeline.scale.read(register, column)
        return pd.to_datetime(stamps, unit="us") if timeline.scale.dates else stamps
    numbers = None
    if kind_of(register, column) == "numbers":
        numbers = values.Numbers(register, patient=True).read(column)
    if numbers is None or register.notes.strays:
        register.notes.strays.clear()
        return pd.Categorical(values.text(register, column))
    return numbers


def with_facts(timeline: Timeline, facts: dict[str, dict[str, float]]) -> Timeline:
    """Columns whose value follows from how a unit's name starts, unless the table has them."""
    columns = {}
    for name, by_prefix in facts.items():
        prefixes = sorted(by_prefix, key=len, reverse=True)
        found = [
            next((by_prefix[p] for p in prefixes if u.startswith(p)), np.nan)
            for u in timeline.units
        ]
        if not timeline.cells.find(name):
            columns[name] = np.array(found)[timeline.unit_of_row]
    return replace(timeline, cells=timeline.cells.with_columns(columns)) if columns else timeline


def logged_endings(
    failures: Cells, timeline: Timeline, layout: Layout, purpose: Purpose
) -> Endings:
    column, unit = _units(failures, timeline, layout, purpose == "train")
    time, clock = _time(failures, timeline, layout, column)
    stamps = timeline.scale.read(failures, time, clock)
    if (empty := np.isnan(stamps)).any():
        problem = f"the cell is empty. Entries without a time: {empty.sum()}. Fill them in."
        raise failures.error(int(empty.argmax()), time, problem)
    dated = timeline.scale.dates
    if dated and layout.time and has_zone(timeline.cells, layout.time) != has_zone(failures, time):
        log.warning(
            f"Only one of {timeline.cells.source} and {failures.source} gives a time zone. The "
            "other's times are taken as UTC."
        )
    if dated and not clock and has_no_clock(failures, time, stamps):
        days, stamps = stamps, timeline.latest_on(unit, stamps)
        if (stamps != days).any():
            log.warning(
                "%s gives no time of day, so a day's rows count to the life that ended on it.",
                failures.source,
            )
    others = [n for n in failures.names if n not in (column, time, clock) and not is_row_number(n)]
    failed = _failed(failures, others, layout, purpose)
    failures.notes.report(failures.source)
    known = unit >= 0
    mode = layout.mode and failures.find(layout.mode)
    said = modes.written(failures, mode)[known] if mode else ""
    return Endings(unit[known], stamps[known], stamps[known], failed[known], said)


def _units(table: Cells, timeline: Timeline, layout: Layout, strict: bool) -> tuple[str, Array]:
    """The joined table's unit column, and for each of its rows the unit's number, or -1."""
    known = timeline.units

    def numbers(column: str, quiet: bool) -> Array:
        labels = names(table, column, quiet)
        found = match(labels.categories, known, table.dialect.keep_case)
        if timeline.machines is not None and (found < 0).all():
            machines, first = np.unique(timeline.machines, return_index=True)
            found = np.r_[first, -1][match(labels.categories, machines, table.dialect.keep_case)]
        return np.r_[found, -1][labels.codes]

    same = layout.unit and table.find(layout.unit)
    texts = [
        name
        for name in table.names
        if kind_of(table, name) == "dates" and not holds_dates(table, name)
    ]
    columns = [same] if same else usual_columns(table.names, UNIT_NAMES) or texts
    # The only machine of a table without a unit column needs no name, or may have any.
    if len(known) == 1 and not layout.unit:
        named = usual_columns(table.names, UNIT_NAMES)[:1]
        if all(table.frame[name].nunique() == 1 for name in named):
            return "".join(named), np.zeros(len(table.frame), dtype=int)
    if not columns:
        raise UsageError(f"{table.source} has no unit column. Name it '{layout.unit or 'unit'}'.")
    column = max(columns, key=lambda name: (numbers(name, True) >= 0).sum())
    unit = numbers(column, False)
    unmatched = values.text(table, column)[unit < 0]
    if strict and len(unmatched) == len(unit):
        raise UsageError(
            f"{table.source}: no name in '{column}' ({first_few(unmatched, 3)}) is a unit of "
            f"{timeline.cells.source} ({first_few(known, 3)}). Name the units alike in both."
        )
    unread = f"whose unit has no readings in {timeline.cells.source}"
    warn_of(unmatched, f"Rows of {table.source} {unread}, and which are not used")
    return column, unit


def _time(failures: Cells, timeline: Timeline, layout: Layout, unit: str) -> tuple[str, str | None]:
    dated = timeline.scale.dates
    free = [name for name in failures.names if name != unit and not is_row_number(name)]
    fitting = [
        n for n in free if (holds_dates(failures, n) if dated else kind_of(failures, n) != "dates")
    ]
    same = layout.time and failures.find(layout.time)
    timed = [n for n in fitting if re.search("time|date|cycle|hour|day|age|when|_at$", key(n))]
    choices = [same] if same else usual_columns(fitting, TIME_NAMES) or timed or fitting
    if len(choices) != 1:
        raise UsageError(
            f"{failures.source}: which column is the time of the failure? It has "
            f"{first_few(failures.names, 12)}. Name that one '{layout.time or 'cycle'}', and give "
            f"it in {'dates' if dated else timeline.scale.unit} as the readings are."
        )
    clocks = usual_columns(free, [key(layout.clock or "time"), *CLOCK_NAMES]) if dated else []
    clocks = [n for n in clocks if n == layout.clock or kind_of(failures, n) == "durations"]
    return choices[0], next(iter(clocks), None)


def _failed(failures: Cells, others: list[str], layout: Layout, purpose: Purpose) -> Array:
    """Which entries are the failure in question. The rest only end a life."""
    named = layout.event and failures.find(layout.event)
    causes = [named] if named else [n for n in others if events.holds(failures, n, layout.failure)]
    if len(causes) > 1:
        raise UsageError(
            f"{failures.source}: data.failure matches in the columns {first_few(causes)}. Name "
            "the one with the cause in data.event."
        )
    if causes:
        failure = modes.failure_values(failures, causes[0], layout)
        return events.states(failures, causes[0], failure, purpose) == events.FAILURE
    if layout.failure is not None:
        if purpose == "train":
            found = [name for column in others for name in names(failures, column, True).categories]
            raise UsageError(
                f"{failures.source} has no entry for {as_overrides(failure=layout.failure)}. It "
                f"has {first_few(found, 12) or 'no causes'}."
            )
        return np.zeros(len(failures.frame), dtype=bool)
    for column in [] if layout.mode else others:
        kinds = names(failures, column, quiet=True).categories
        if (
            1 < len(kinds) <= 12
            and (len(kinds) == 2 or kind_of(failures, column) == "dates")
            and not holds_dates(failures, column)
        ):
            log.warning(
                f"Every entry of {failures.source} counts as a failure, whatever its '{column}' "
                f"({first_few(kinds)}). If only some are, pick them with data.failure=VALUE. To "
                "tell them apart, name it in data.mode."
            )
            break
    return np.ones(len(failures.frame), dtype=bool)

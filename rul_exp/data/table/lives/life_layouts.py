"""Recognising the layouts of life data, to name the options that read them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from rul_exp.data.fleet import Fleet
from rul_exp.data.table import values
from rul_exp.data.table.cells import TIME_NAMES, UNIT_NAMES, Cells, key, usual_columns
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.lives import events
from rul_exp.data.table.messages import NeedsOptions, as_overrides
from rul_exp.data.table.rows import charts
from rul_exp.data.table.rows.life_columns import (
    ENTRY_NAMES,
    OUTCOME_NAMES,
    SOUND_NAMES,
    age_column,
    count_column,
    counts,
    numbers,
    stress_law,
)
from rul_exp.data.table.rows.returns import LAYOUT, ReturnList
from rul_exp.data.table.rows.suggestions import is_text, stamps_of
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import kind_of
from rul_exp.errors import UsageError

NUMBER_OF = r"((n|no|num|number|new|newly|qty|units)_?(of_)?)?"
# Columns that count a row's units, by the option that takes each.
GROUP_NAMES = {
    "count": NUMBER_OF + r"(fail(s|ed|ures?)?|crack(s|ed)|deaths|dead)",
    "total": NUMBER_OF + r"(inspected|tested|examined|checked)",
    "survivors": NUMBER_OF + r"(suspen(ded|sions?)|censored|surviv(ed|ors)|unfailed|uncracked)",
}
BOUNDS = {"lower": "upper", "left": "right", "low": "high", "from": "to", "l": "r", "lo": "hi"}
BOUNDS |= {"interval_start": "interval_end", "inspection_start": "inspection_end"}
# These may as well be the ages between which a unit was watched.
SPANS = {"start": "end|stop", "begin": "end", "in": "out", "entry": "exit"}
MOST_LEVELS = 10


def recognised(cells: Cells, layout: Layout) -> Layout:
    """Refuse a table that lacks its layout's options. Rows with no unit column are lifetimes."""
    if layout.tag or layout.job_log or layout.restarts or layout.repairs or layout.row_is_time:
        return layout
    has_units = layout.unit or usual_columns(cells.names, UNIT_NAMES)
    unmarked = not (layout.has_outcome or layout.all_failed or layout.mode)
    periods = charts.return_columns(cells) if unmarked and not has_units else []
    if len(periods) > 1 and charts.shipped_column(cells, periods):
        raise NeedsOptions(
            f"{cells.source} looks like a warranty chart, of shipments against their returns. If "
            "it is, set data.warranty=true.",
            warranty=True,
        )
    if not (layout.time or layout.end or usual_columns(cells.names, TIME_NAMES)):
        unit = cells.role(layout.unit, UNIT_NAMES)
        if not unit or cells.frame[unit].is_unique:
            _refuse_two_ages(cells, layout)
    if has_units:
        return layout
    if unmarked and not layout.count:
        _refuse_groups(cells, layout)
    if unmarked and not layout.lifetimes:
        _refuse_returns(cells, layout)
    is_life = layout.count or layout.failed_after or layout.entry or layout.stress
    return replace(layout, lifetimes=True) if is_life and layout.failures is None else layout


def _refuse_returns(cells: Cells, layout: Layout) -> None:
    """A list of returns. With a status, or rows for the running units, it is plain life data."""
    listed = ReturnList.of(cells, layout.count)
    if not listed or any(_is_status(cells, name) for name in cells.names):
        return
    found = (
        f"{cells.source} looks like a list of warranty returns, which '{listed.returns}' counts by "
        f"'{listed.shipment}' and '{listed.period}'."
    )
    if listed.shipped:
        raise NeedsOptions(f"{found} If it is, set data.warranty=true.", warranty=True)
    if (values.text(cells, listed.period) != "").all():
        raise UsageError(
            f"{found} It lacks the units shipped, without which every unit would seem to fail. Add "
            f"that column, and set data.warranty=true. {LAYOUT} If every unit did fail, set "
            "data.all_failed=true."
        )


def _refuse_two_ages(cells: Cells, layout: Layout) -> None:
    """A row's earlier age is the start of a failure's interval, or that of the unit's record."""
    statuses = [n for n in cells.names if _is_status(cells, n)]
    by_word = any(events.says(cells, n, events.LEFT + events.INTERVAL).any() for n in statuses)
    for lower, upper in _pairs(cells, BOUNDS | SPANS):
        low, high = numbers(cells, lower), numbers(cells, upper)
        assert low is not None and high is not None
        is_bound = (lower, upper) in _pairs(cells, BOUNDS) or by_word or not statuses
        # A running unit has no interval, but it does have a record.
        states = [events.states(cells, name, None, "predict") for name in statuses[:1]]
        is_bound = is_bound or not ((low < high) & (states[0] != events.FAILURE)).any()
        options = {"time": upper, "failed_after" if is_bound else "entry": lower}
        meaning = "failure lies between" if is_bound else "unit was watched between the ages"
        raise NeedsOptions(
            f"{cells.source} has no column with a usual name for the time. If each {meaning} "
            f"'{lower}' and '{upper}', set {as_overrides(**options)}.",
            **options,
        )


def _refuse_groups(cells: Cells, layout: Layout) -> None:
    """A table whose rows count their failures, and perhaps their other units in a second column."""
    found = {
        option: name
        for name in cells.names
        for option, pattern in GROUP_NAMES.items()
        if re.fullmatch(pattern, key(name)) and (n := counts(cells, name)) is not None
        if n.max() > 1
    }
    if "count" not in found:
        return
    if other := next((option for option in ("survivors", "total") if option in found), None):
        options = {"count": found["count"], other: found[other]}
        free = [name for name in cells.names if name not in found.values()]
        if not cells.role(layout.time, TIME_NAMES) and (age := age_column(cells, free)):
            options["time"] = age
        raise NeedsOptions(
            f"{cells.source} seems to count each row's failures in '{found['count']}', and its "
            f"{'running' if other == 'survivors' else 'inspected'} units in '{found[other]}'. If "
            f"so, set {as_overrides(**options)}.",
            **options,
        )
    if len(cells.names) == 2 and not _is_one_or_two(cells, found["count"]):
        raise UsageError(
            f"{cells.source} seems to count the failures that each inspection found, and "
            f"lacks the units that outlived them all. Set {as_overrides(count=found['count'])} and "
            "data.total=N, where N units were inspected."
        )


def suspects(timeline: Timeline, layout: Layout, columns: list[str]) -> dict[str, str]:
    """Columns that seem to record the lives, each with the reason for leaving it out."""
    if timeline.lengths.max() > 1 or layout.job_log:
        return {}
    cells, reasons, count = timeline.cells, {}, count_column(timeline.cells)

    def suggest(option: str, column: str, meaning: str, **more: Any) -> None:
        if getattr(layout, option) is None and option not in cells.notes.suggested:
            more = {option: column} | more
            cells.notes.suggested |= more
            reasons[column] = f"it seems to {meaning}; if so, set {as_overrides(**more)}"

    lower = [low for low, high in _pairs(cells, BOUNDS) if high == layout.time]
    for name in columns:
        if _is_status(cells, name):
            if not layout.has_outcome or layout.failed_after:
                suggest("event", name, "say whether a unit failed")
        elif is_text(cells, name):
            continue
        elif re.fullmatch("status|event", key(name)) and _is_one_or_two(cells, name):
            if not layout.has_outcome:
                suggest("event", name, "be 2 for a failure, as in R", failure="2")
        elif name == count:
            suggest("count", name, "say how many units a row stands for")
        elif re.search(ENTRY_NAMES, key(name)) and _earlier(timeline, name):
            suggest("entry", name, "give the age from which a unit was watched")
        elif (name in lower or re.search(SOUND_NAMES, key(name))) and _earlier(timeline, name):
            suggest("failed_after", name, "say when a unit was last seen sound")
    return reasons


def likely_stresses(fleet: Fleet) -> dict[str, str]:
    """The law for each fact that is named as a stress, and has the few levels of a test."""
    return {
        name: law
        for name, column in zip(fleet.channels, fleet.values.T, strict=True)
        if "=" not in name and (law := stress_law(name))
        if 1 < len(np.unique(column)) <= min(MOST_LEVELS, fleet.weights.sum() / 3)
    }


def _is_status(cells: Cells, column: str) -> bool:
    """By its words, or by its name if it holds 0 and 1."""
    if is_text(cells, column):
        return events.is_outcome(cells, column, both=True)
    named = re.fullmatch(OUTCOME_NAMES, key(column)) and cells.frame[column].nunique() == 2
    return bool(named) and events.is_outcome(cells, column)


def _is_one_or_two(cells: Cells, column: str) -> bool:
    found = counts(cells, column)
    return found is not None and set(found) == {1, 2}


def _pairs(cells: Cells, words: dict[str, str]) -> list[tuple[str, str]]:
    """Columns of numbers such as `lower` and `upper`, `t1` and `t2`, or `hoursL` and `hoursU`."""
    rules = [(f"(^|_){low}(?=$|_)", rf"\1(?:{high})") for low, high in words.items()]
    age = "(time|age|t|hours?|days?|cycles|months|years)"
    rules += [(f"^{age}_?l$", r"\1_?[ur]")] if "lower" in words else []
    rules += [(f"^{age}_?1$", r"\1_?2")] if "start" in words else []
    return [
        (lower, upper)
        for lower in cells.names
        for pattern, other in rules
        if re.search(pattern, key(lower))
        for upper in cells.names
        if re.fullmatch(re.sub(pattern, other, key(lower)), key(upper))
        if numbers(cells, lower) is not None and numbers(cells, upper) is not None
    ]


def _earlier(timeline: Timeline, column: str) -> bool:
    """Whether it holds times on the table's scale, none of which is after its row's."""
    if (kind_of(timeline.cells, column) == "dates") != timeline.scale.dates:
        return False
    stamps = stamps_of(timeline.cells, column)
    return stamps is not None and bool(
        (stamps < timeline.stamps).any() and not (stamps > timeline.stamps).any()
    )

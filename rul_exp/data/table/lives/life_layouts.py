"""Recognising the layouts of life data, to name the options that read them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.table.cells import TIME_NAMES, UNIT_NAMES, Cells, key, usual_columns
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.lives import events
from rul_exp.data.table.messages import NeedsOptions, as_overrides
from rul_exp.data.table.rows import charts
from rul_exp.data.table.rows.suggestions import COUNT_NAMES, is_text, stamps_of
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import kind_of
from rul_exp.errors import UsageError

FAILURE_COUNT_NAMES = r"((n|no|num|number|new|newly)_?(of_)?)?(fail(s|ed|ures?)?|crack(s|ed))"
SOUND_NAMES = r"(last|prev\w*)_?(seen_|known_)?(sound|ok|good|insp|check|pass|seen)|failed_after"
ENTRY_NAMES = r"(^|_)(entry|entered|enter|truncat\w*|(watched|observed)_from|start_age)($|_)"
BOUNDS = {"lower": "upper", "left": "right", "low": "high", "from": "to", "l": "r", "lo": "hi"}
BOUNDS |= {"interval_start": "interval_end", "inspection_start": "inspection_end"}
STRESS_NAMES = {"arrhenius": r"temp|celsius|deg_?c", "power": r"volt|^kv|stress|load|pressure"}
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
    if not layout.time and not usual_columns(cells.names, TIME_NAMES):
        for lower, upper in _bounds(cells):
            raise NeedsOptions(
                f"{cells.source} has no column with a usual name for the time. If each failure "
                f"lies between '{lower}' and '{upper}', set "
                f"{as_overrides(time=upper, failed_after=lower)}.",
                time=upper,
                failed_after=lower,
            )
    if has_units:
        return layout
    if unmarked and len(cells.names) == 2:
        for name in [name for name in cells.names if re.fullmatch(FAILURE_COUNT_NAMES, key(name))]:
            if (found := _counts(cells, name)) is not None and found.max() > 2:
                raise UsageError(
                    f"{cells.source} seems to count the failures that each inspection found, and "
                    f"lacks the units that outlived them all. Set {as_overrides(count=name)} and "
                    "data.total=N, where N units were inspected."
                )
    is_life = layout.count or layout.failed_after or layout.entry or layout.stress
    return replace(layout, lifetimes=True) if is_life and layout.failures is None else layout


def suspects(timeline: Timeline, layout: Layout, columns: list[str]) -> dict[str, str]:
    """Columns that seem to record the lives, each with the reason for leaving it out."""
    if timeline.lengths.max() > 1 or layout.job_log:
        return {}
    cells, reasons, count = timeline.cells, {}, count_column(timeline.cells)

    def suggest(option: str, column: str, meaning: str) -> None:
        if getattr(layout, option) is None and option not in cells.notes.suggested:
            cells.notes.suggested[option] = column
            more: dict[str, Any] = {option: column}
            reasons[column] = f"it seems to {meaning}; if so, set {as_overrides(**more)}"

    lower = [low for low, high in _bounds(cells) if high == layout.time]
    for name in columns:
        if is_text(cells, name):
            if not layout.has_outcome and events.is_outcome(cells, name, both=True):
                suggest("event", name, "say whether a unit failed")
        elif name == count:
            suggest("count", name, "say how many units a row stands for")
        elif re.search(ENTRY_NAMES, key(name)) and _earlier(timeline, name):
            suggest("entry", name, "give the age from which a unit was watched")
        elif (name in lower or re.search(SOUND_NAMES, key(name))) and _earlier(timeline, name):
            suggest("failed_after", name, "say when a unit was last seen sound")
    return reasons


def count_column(cells: Cells, rows: Array | slice = slice(None)) -> str | None:
    """One that is named as a count, holds counts in these rows, and does not just number them."""
    for name in [name for name in cells.names if re.fullmatch(COUNT_NAMES, key(name))]:
        found = _counts(cells.take(rows, [name]), name)
        if found is not None and (found > 1).any() and (np.diff(np.sort(found)) != 1).any():
            return name
    return None


def likely_stresses(fleet: Fleet) -> dict[str, str]:
    """The law for each fact that is named as a stress, and has the few levels of a test."""
    return {
        name: law
        for name, column in zip(fleet.channels, fleet.values.T, strict=True)
        for law, pattern in STRESS_NAMES.items()
        if "=" not in name and re.search(pattern, key(name))
        if 1 < len(np.unique(column)) <= min(MOST_LEVELS, fleet.weights.sum() / 3)
    }


def _bounds(cells: Cells) -> list[tuple[str, str]]:
    """Pairs of numeric columns such as `lower` and `upper`."""
    by_key = {key(name): name for name in cells.names}
    pairs = [
        (name, by_key.get(re.sub(f"(^|_){low}(?=$|_)", rf"\1{high}", each), name))
        for each, name in by_key.items()
        for low, high in BOUNDS.items()
    ]
    return [p for p in pairs if p[0] != p[1] and kind_of(cells, p[0]) == "numbers"]


def _counts(cells: Cells, column: str) -> Array | None:
    found = stamps_of(cells, column) if kind_of(cells, column) == "numbers" else None
    return found if found is not None and ((found >= 0) & (found % 1 == 0)).all() else None


def _earlier(timeline: Timeline, column: str) -> bool:
    """Whether it holds times on the table's scale, none of which is after its row's."""
    if (kind_of(timeline.cells, column) == "dates") != timeline.scale.dates:
        return False
    stamps = stamps_of(timeline.cells, column)
    return stamps is not None and bool(
        (stamps < timeline.stamps).any() and not (stamps > timeline.stamps).any()
    )

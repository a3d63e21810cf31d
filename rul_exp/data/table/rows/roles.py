"""Which columns name the unit and the time."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.table.cells import TIME_NAMES, UNIT_NAMES, Cells, key, usual_columns
from rul_exp.data.table.files.folders import FILE_NAMES
from rul_exp.data.table.layout import LABELS, ROLES, Layout
from rul_exp.data.table.messages import NeedsOptions, Notes, as_overrides, first_few
from rul_exp.data.table.names import groups
from rul_exp.data.table.rows import suggestions
from rul_exp.data.table.rows.suggestions import in_order, share_unique
from rul_exp.data.table.rows.tags import units_in_tags
from rul_exp.data.table.times.parsing import DAY, TimeScale, holds_dates, kind_of, seconds
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

CLOCK_NAMES = ["time", "time_of_day", "clock", "hour", "timestamp", "time_stamp"]


@dataclass(frozen=True)
class _Time:
    column: str
    clock: str | None
    stamps: Array
    dates: bool


def with_roles(cells: Cells, layout: Layout) -> Layout:
    """`layout`, with the names of the columns. Either stays None if the layout does without it."""
    given = {
        role: cells.require(name, f"data.{role}")
        for role in ROLES
        if (name := getattr(layout, role))
    }
    layout = replace(layout, **given)  # type: ignore[arg-type]
    labels = (getattr(layout, label) for label in (*LABELS, "wear"))
    taken = {*given.values(), *(cells.find(name) for name in labels if name)}
    free = [name for name in cells.names if name not in taken]
    units = [layout.unit] if layout.unit else usual_columns(free, UNIT_NAMES)
    times = [layout.time] if layout.time else usual_columns(free, TIME_NAMES)
    if not layout.unit and (layout.restarts or layout.lifetimes):
        units = [name for name in units if cells.borrowed.get(name) != FILE_NAMES]
    if not layout.unit and layout.restarts:
        units = [name for name in units if 1 < cells.frame[name].nunique() < len(cells.frame) / 2]
    if not layout.unit and layout.tag and units_in_tags(cells, layout.tag) is not None:
        units = [name for name in units if not _describes_tags(cells, name, layout.tag)]
    elif not units and not (layout.restarts or layout.lifetimes):
        one_series = layout.job_log or _is_one_series(cells, layout, times, free)
        if refusal := suggestions.no_unit(cells, layout, times, free, one_series):
            raise refusal
        log.warning(
            f"{cells.source} has no unit column, so it is read as one machine. If it holds "
            "several, name the column with data.unit."
        )
    if layout.row_is_time:
        times = []
    elif not times:
        one_row_each = layout.lifetimes or (units and cells.frame[units[0]].is_unique)
        if not (layout.end and one_row_each):
            raise suggestions.no_time(cells, units, free)
        times = [cells.require(layout.end, "data.end")]

    if len(times) == 1 and key(times[0]) in CLOCK_NAMES and not layout.start:
        _refuse_bare_clock(cells, times[0], free)
    if len(units) > 1 or len(times) > 1 or (times and _clock(cells, layout, times[0])):
        return _choose(cells, layout, units, times)
    return replace(layout, unit=next(iter(units), None), time=next(iter(times), None))


def _is_one_series(cells: Cells, layout: Layout, times: list[str], free: list[str]) -> bool:
    """Whether the times are distinct and in order. Sorted lifetimes are too, but lie unevenly."""
    whole = np.zeros(len(cells.frame), dtype=int)
    dated = [name for name in cells.names if holds_dates(cells, name)]
    columns = times or [name for name in dated if name in free][:1]
    return any(
        _is_sound(whole, time)
        and share_unique(whole, time.stamps) > 0.99
        and ((time.dates and len(dated) < 2) or suggestions.evenly_spaced(whole, time.stamps))
        for time in _times(cells, layout, columns, whole)
    )


def _refuse_bare_clock(cells: Cells, time: str, free: list[str]) -> None:
    """Sorting by the time of day alone would shuffle the days."""
    if kind_of(cells, time) == "durations" and not (seconds(cells, time) > 86400).any():
        if date := next((name for name in free if holds_dates(cells, name)), None):
            fix = {"time": date, "clock": time}
            raise NeedsOptions(
                f"{cells.source}: '{time}' is a time of day. Set {as_overrides(**fix)}.", **fix
            )


def _describes_tags(cells: Cells, column: str, tag: str) -> bool:
    """As a column of units of measure does."""
    pairs = cells.frame[[tag, column]].drop_duplicates()
    return pairs[tag].is_unique and key(column) == "unit"


def _clock(cells: Cells, layout: Layout, time: str) -> str | None:
    """The column with the time of day, if `time` may be one of days."""
    if layout.clock or kind_of(cells, time) != "dates":
        return layout.clock
    for name in usual_columns(cells.names, CLOCK_NAMES):
        kind = kind_of(cells, name)
        if kind == "durations" or (kind == "numbers" and key(name) == "hour"):
            with suppress(UsageError):
                if np.nanmax(seconds(replace(cells, notes=Notes()), name)) <= 86400:
                    return name
    return None


def _times(cells: Cells, layout: Layout, columns: list[str], unit: Array) -> list[_Time]:
    """Those that can be read. A date takes in the time of day, which is then no rival."""
    found, errors = [], []
    for column in columns:
        trial = replace(cells, notes=Notes(habits=cells.notes.habits))
        try:
            scale = TimeScale.of(trial, column, None)
            stamps = scale.read(trial, column)
            clock = _clock(cells, layout, column) if scale.dates else None
            if clock and not layout.clock:
                needless = (layout.time or key(clock) == "hour") and share_unique(unit, stamps) == 1
                clock = None if needless or np.nansum(stamps % DAY) else clock
            stamps = scale.read(trial, column, clock) if clock else stamps
            found.append(_Time(column, clock, stamps, scale.dates))
        except UsageError as error:
            errors.append((column, error))
    # A column of dates that needs an option must not lose to a worse one for that reason.
    for column, refusal in errors:
        if not found or (
            suggestions.looks_like_time(cells, column)
            and (column == columns[0] or not _is_sound(unit, found[0]))
        ):
            raise refusal
    clocks = [time.clock for time in found]
    return [time for time in found if time.column not in clocks]


def _is_sound(unit: Array, time: _Time) -> bool:
    return share_unique(unit, time.stamps) > 0.9 and in_order(unit, time.stamps)


def _choose(cells: Cells, layout: Layout, units: list[str], columns: list[str]) -> Layout:
    """The pair that is unique for each row and in order; among equals, the most usual names."""
    n = len(cells.frame)
    tags = groups(cells, layout.tag) + 1 if layout.tag else np.zeros(n, int)
    codes: dict[str | None, Array] = {u: groups(cells, u) for u in units}
    codes = codes or {None: np.zeros(n, int)}
    series = {unit: code * (tags.max() + 1) + tags for unit, code in codes.items()}
    times = _times(cells, layout, columns, next(iter(series.values())))
    times = times or [_Time("", None, np.arange(float(n)), False)]

    def merit(unit: str | None, time: _Time) -> tuple[bool, ...]:
        is_fleet = 0 < codes[unit].max() < n - 1
        if layout.tag and unit:
            is_fleet = is_fleet and not _describes_tags(cells, unit, layout.tag)
        ordered = in_order(series[unit], time.stamps, layout.restarts)
        suits = True
        if layout.every is not None:
            by_clock = isinstance(layout.every, str)
            suits = ordered and (time.dates if by_clock else "cycle" in key(time.column))
        unique = layout.restarts or share_unique(series[unit], time.stamps) > 0.9
        counted = time.dates or not np.nansum(time.stamps % 1)
        return is_fleet, suits, unique, ordered, ordered or counted

    merits = [(merit(unit, time), unit, time) for unit, time in product(codes, times)]
    best, unit, time = max(merits, key=lambda entry: entry[0])
    others = [t for t in times if t is not time]
    if others and best[2] and not best[4] and n > codes[unit].max() + 1:
        raise UsageError(
            f"{cells.source}: any of {first_few(t.column for t in times)} could be the time, and "
            "none is in order. Name it with data.time=COLUMN."
        )
    if others:
        log.warning(
            f"Time is taken from '{time.column}', though {first_few(t.column for t in others)} "
            f"is also named like a time. To change that, set {as_overrides(time=others[0].column)}."
        )
    rivals = [u for m, u, t in merits if t is time and u != unit and (m == best or u == units[0])]
    if rivals:
        log.warning(
            f"Units are taken from '{unit}', though {first_few(rivals)} is also named like a unit. "
            f"To change that, set {as_overrides(unit=rivals[0])}."
        )
    return replace(layout, unit=unit, time=time.column or None, clock=time.clock)

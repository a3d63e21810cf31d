"""Telling the layout of a table that cannot be read as it stands, to name the options for it."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, is_row_number, key, usual_column, usual_columns
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.lives import events
from rul_exp.data.table.messages import NeedsOptions, Notes, as_overrides
from rul_exp.data.table.names import groups, names
from rul_exp.data.table.rows.life_columns import (
    COUNT_NAMES,
    LIFE_NAMES,
    OUTCOME_NAMES,
    age_column,
    count_column,
)
from rul_exp.data.table.times.parsing import TimeScale, holds_dates, kind_of
from rul_exp.errors import UsageError

TAG_NAMES = [
    f"{noun}{suffix}"
    for noun in "tag sensor signal variable parameter metric channel measurement measurand point "
    "attribute feature item field key".split()
    for suffix in ("", "_name", "name", "_id", "id", "_type")
] + ["name"]
VALUE_NAMES = "value val reading measurement measured_value sensor_value tag_value result".split()


def share_unique(series: Array, stamps: Array) -> float:
    """The share of rows that do not repeat an earlier row's series and time."""
    codes, distinct = pd.factorize(stamps)
    return len(pd.unique(series * (len(distinct) + 1) + codes)) / len(series)


def in_order(series: Array, stamps: Array, restarts: bool = False) -> bool:
    """Whether, in the file's order, each series' times nearly always move one way."""
    steps = _steps(series, stamps)
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(up, down) > (0.75 if restarts else 0.95) * (up + down))


def looks_like_time(cells: Cells, column: str) -> bool:
    return holds_dates(cells, column) or kind_of(cells, column) != "dates"


def is_text(cells: Cells, column: str) -> bool:
    """Also names such as P03 or 4M, which `kind_of` takes for durations."""
    if kind_of(cells, column) == "numbers" or cells.frame[column].dtype.kind == "m":
        return False
    clock = values.text(cells.take(slice(100), [column]), column).str.contains(r"\d:\d\d").any()
    return not clock and not holds_dates(cells, column)


def evenly_spaced(series: Array, stamps: Array) -> bool:
    """Whether most steps between a series' times are within a tenth of the usual one."""
    order = np.lexsort((stamps, series))
    steps = np.diff(stamps[order])[np.diff(series[order]) == 0]
    steps = steps[steps > 0]
    return bool(len(steps) and (np.abs(steps / np.median(steps) - 1) < 0.1).mean() > 0.6)


def no_unit(
    cells: Cells, layout: Layout, times: list[str], free: list[str], one_series: bool
) -> UsageError | None:
    """None if the table is one machine's. `one_series`: its times could all be one machine's."""
    message = (
        f"{cells.source}: no column has a usual name for the unit. Name it with data.unit=COLUMN. "
        f"The columns are: {', '.join(cells.names[:40])}."
    )
    if not layout.tag and (refusal := long_form(cells, None, free)):
        return refusal
    stamps = stamps_of(cells, times[0]) if times else None
    n, plain = len(cells.frame), not layout.tag and not layout.row_is_time
    outcomes = [name for name in cells.names if _says_failed(cells, layout, name)]
    ages = times or list(filter(None, [age_column(cells, free)]))
    ages = [name for name in ages if name not in outcomes and kind_of(cells, name) != "dates"]
    others = [name for name in free if name not in times + outcomes and not is_row_number(name)]
    # Lives that are counted in groups often lie at even steps, as one machine's readings do.
    is_series = one_series and not (outcomes and others == [count_column(cells)])
    if plain and ages and not is_series and _holds_lifetimes(cells, ages[0], outcomes, others):
        return _fix(message, "If each row is one unit's lifetime", lifetimes=True)
    for column in others:
        if _names_units(cells, layout, column, stamps, one_series):
            return _fix(message, f"'{column}' seems to be it", unit=column)
    if not layout.tag and (one_series or layout.row_is_time):
        return None
    whole = np.zeros(n, dtype=int)
    if stamps is not None and (back := int((np.diff(stamps) < 0).sum())):
        if in_order(whole, stamps, restarts=True) and back < n / 2:
            return _fix(
                message,
                f"If a new unit starts each of the {back} times that '{times[0]}' goes back",
                restarts=True,
            )
    if plain and (stamps is None or not in_order(whole, stamps) or len(cells.names) <= 2):
        return _fix(message, "If each row is one unit's lifetime", lifetimes=True)
    return UsageError(message)


def _says_failed(cells: Cells, layout: Layout, column: str) -> bool:
    if layout.event and cells.find(layout.event) == column:
        return True
    words = (*events.FAILED, "censored", "suspended", "suspension")
    if is_text(cells, column) and (
        events.holds(cells, column, words) or events.is_outcome(cells, column, both=True)
    ):
        return True
    return bool(re.fullmatch(OUTCOME_NAMES, key(column))) and events.is_outcome(cells, column)


def _holds_lifetimes(cells: Cells, time: str, outcomes: list[str], others: list[str]) -> bool:
    """Lifetimes sorted within groups rise and restart as readings do, but by uneven steps.

    Besides, either nothing is measured along the way, or failures lie all among the survivors.
    """
    stamps = stamps_of(cells, time)
    if stamps is None:
        return False
    counted = count_column(cells) or any(re.fullmatch(COUNT_NAMES, key(n)) for n in others)
    if outcomes and counted:
        return not any(_could_be_units(cells, n, stamps, outcomes) for n in others)
    run = np.r_[0, np.cumsum(np.diff(stamps) < 0)]
    if evenly_spaced(run, stamps) or any(
        _could_be_units(cells, n, stamps, outcomes) for n in others
    ):
        return False
    if not outcomes:
        return bool((cells.frame[others].groupby(run).nunique() <= 1).all(axis=None))
    # Readings have one failure at the end of a run, or the same outcome throughout.
    said = names(cells, outcomes[0], quiet=True).codes
    changes = (np.diff(said) != 0) & (np.diff(run) == 0)
    within = changes[:-1] & (np.diff(run)[1:] == 0)
    return bool(within.any() or (cells.frame[others].groupby(run).nunique() <= 1).all(axis=None))


def _could_be_units(cells: Cells, column: str, stamps: Array, outcomes: list[str]) -> bool:
    """Whether its groups are records: in order, with a measurement, and with one outcome each."""
    codes = groups(cells, column)
    if not 0 < codes.max() < len(codes) / 3 or not in_order(codes, stamps):
        return False
    before_last = pd.Series(codes).duplicated(keep="last").to_numpy()
    varying = cells.frame[before_last].groupby(codes[before_last]).nunique().max() > 1
    return bool(not varying[outcomes].any() and varying.sum() > 1)


def _names_units(
    cells: Cells, layout: Layout, column: str, stamps: Array | None, one_series: bool
) -> bool:
    """Any column parts the rows into series with distinct times, if it has enough values.

    So a column of numbers must also keep each unit's rows together, or share its times.
    """
    text, n = is_text(cells, column), len(cells.frame)
    codes = groups(cells, column)
    if codes.max() < 1 or not (text or kind_of(cells, column) == "numbers"):
        return False
    blocks = np.count_nonzero(np.diff(codes)) + 1
    together = blocks == len(np.unique(codes))
    if one_series:
        return bool(text and codes.max() < n / 3 and (together or blocks > n / 3))
    if stamps is None:
        return text
    series = codes
    if layout.tag:
        series = codes + n * groups(cells, layout.tag)
    if codes.max() >= n / 3 or share_unique(series, stamps) <= 0.99 or not in_order(series, stamps):
        return False
    return text or together or evenly_spaced(series, stamps)


def no_time(cells: Cells, units: list[str], free: list[str]) -> UsageError:
    message = (
        f"{cells.source}: no column has a usual name for the time. Name it with data.time=COLUMN. "
        f"The columns are: {', '.join(cells.names[:40])}."
    )
    free = [name for name in free if name not in units and not is_row_number(name)]
    dated = [name for name in free if holds_dates(cells, name)]
    if not units or cells.frame[units[0]].is_unique:
        if len(dated) == 2 and all(stamps_of(cells, name) is not None for name in dated):
            start, end = sorted(dated, key=lambda name: np.nanmin(stamps_of(cells, name)))  # type: ignore[arg-type]
            return _fix(message, "If each row is one unit's life", start=start, end=end)
        if len(dated) == 1 and not units:
            return _fix(message, f"'{dated[0]}' seems to be it", time=dated[0])
        if age := age_column(cells, free):
            return _fix(message, "If each row is one unit's lifetime", time=age)
        for name in free:
            if (
                re.search(LIFE_NAMES, key(name))
                and cells.frame[name].nunique() > 2
                and stamps_of(cells, name) is not None
            ):
                return _fix(message, "If each row is one unit's lifetime", time=name)
        return UsageError(message)
    unit = groups(cells, units[0])
    for name in dict.fromkeys(dated + free):
        stamps = stamps_of(cells, name)
        fits = name in dated
        if stamps is not None:
            counts = kind_of(cells, name) == "durations" or not np.nansum(stamps % 1)
            rises = counts and (_steps(unit, stamps) > 0).all()
            fits = len(pd.unique(stamps)) > unit.max() + 1 and bool(fits or rises)
        if fits:
            return _fix(message, f"'{name}' seems to be it", time=name)
    return _fix(message, "If there is none, and each row is the next cycle", row_is_time=True)


def long_form(cells: Cells, unit: Array | None, free: list[str]) -> NeedsOptions | None:
    """By the usual names. The tag must change within a unit, or it is just a fact about it."""
    value = usual_column(free, VALUE_NAMES)
    for tag in usual_columns([name for name in free if name != value], TAG_NAMES) if value else []:
        codes = groups(cells, tag)
        if 0 < codes.max() < len(codes) / 2 and kind_of(cells, tag) == "dates":
            if unit is None or len(pd.unique(unit * len(codes) + codes)) > 1.5 * (unit.max() + 1):
                return tag_and_value(cells, tag, str(value))
    return None


def tag_and_value(cells: Cells, tag: str, value: str) -> NeedsOptions:
    return NeedsOptions(
        f"{cells.source} is in tag and value form: '{value}' holds the readings of "
        f"{cells.frame[tag].nunique()} sensors, which '{tag}' names. Set "
        f"{as_overrides(tag=tag, value=value)}. If it is not, list the inputs in data.channels.",
        tag=tag,
        value=value,
    )


def _steps(series: Array, stamps: Array) -> Array:
    """From each time to the next of its series, in the file's order."""
    order = np.argsort(series, kind="stable")
    return np.diff(stamps[order])[np.diff(series[order]) == 0]


def stamps_of(cells: Cells, column: str) -> Array | None:
    trial = replace(cells, notes=Notes())
    with suppress(UsageError):
        if looks_like_time(cells, column):
            return TimeScale.of(trial, column, None).read(trial, column)
    return None


def _fix(message: str, reason: str, **options: object) -> NeedsOptions:
    return NeedsOptions(f"{message} {reason}: set {as_overrides(**options)}.", **options)

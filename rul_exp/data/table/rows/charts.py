"""Tables of counts by period, rewritten with a row for each group of like lives."""

import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import TIME_NAMES, Cells, key, usual_column
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.lives.life_data import whole_numbers
from rul_exp.data.table.rows.returns import LAYOUT, ReturnList
from rul_exp.data.table.times.parsing import DAY, TimeScale, kind_of
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

SHIPPED_NAMES = r"ship|sold|sales|produc|built|deliver|install|qty|quantity|units|volume|count"
MONTHS = ["%Y-%m", "%Y/%m", "%m/%Y", "%m-%Y", "%b %Y", "%B %Y", "%b %y", "%B %y", "%b", "%B"]
NUMBERED = r"(?i)^(day|week|month|quarter|year|period|mis|[dwmqyp])?[ _]?(\d{1,4})(?:\.0)?$"
LENGTHS = {"months": {"months": 1, "quarters": 3, "years": 12}, "days": {"days": 1, "weeks": 7}}
# The columns that are made.
SOUND, FAILED, ENTRY = "last_sound_at", "found_failed", "watched_from"


def as_rows(cells: Cells, layout: Layout, required: bool) -> tuple[Cells, Layout]:
    """Unless it is `required`, a table that is not such a chart is left as it is."""
    may_be_list = layout.warranty and not return_columns(cells)
    if may_be_list and (listed := ReturnList.of(cells, layout.count)):
        layout = replace(layout, unit=listed.shipment, count=listed.shipped)
        return _of_warranty(_as_chart(cells, listed), layout, by_age=True)
    if layout.warranty and (required or return_columns(cells)):
        return _of_warranty(cells, layout)
    second = layout.survivors or (layout.total if isinstance(layout.total, str) else None)
    if second and (required or cells.find(second)):
        return _of_two_counts(cells, layout, second)
    if second:
        return cells, replace(layout, count=None, lifetimes=True)
    if isinstance(layout.total, int) and (required or cells.find(str(layout.count))):
        return _of_inspections(cells, layout, layout.total)
    return cells, layout


def return_columns(cells: Cells) -> list[str]:
    """Those that are named as periods are."""
    names = pd.Series(cells.names[1:], dtype="str")
    dated = names.str.fullmatch(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}( 00:00:00)?")
    return list(names[dated | _months(names).notna() | names.str.fullmatch(NUMBERED)])


def shipped_column(cells: Cells, periods: list[str]) -> str | None:
    # The first column is the period of shipment, unless no other counts the units.
    others = [name for name in cells.names[1:] + cells.names[:1] if name not in periods]
    others = others if len(others) > 1 else []
    named = (name for name in others if re.search(SHIPPED_NAMES, key(name)))
    return next((name for name in named if kind_of(cells, name) == "numbers"), None)


def _of_two_counts(cells: Cells, layout: Layout, second: str) -> tuple[Cells, Layout]:
    """Each row has failures, and either the units still running or all that were inspected then."""
    column = cells.require(str(layout.count), "data.count")
    other = cells.require(second, "data.survivors" if layout.survivors else "data.total")
    failed, running = whole_numbers(cells, column), whole_numbers(cells, other)
    n = len(failed)
    made: dict[str, Array] = {}
    if layout.total:
        if (excess := failed > running).any():
            row = int(excess.argmax())
            problem = f"{failed[row]:.0f} units have failed, of {running[row]:.0f} inspected."
            raise cells.error(row, column, problem)
        running, made[SOUND] = running - failed, np.zeros(2 * n)
        layout = replace(layout, failed_after=SOUND)
    made |= {column: np.r_[failed, running], FAILED: np.arange(2 * n) < n}
    rows = cells.take(np.r_[:n, :n], [name for name in cells.names if name != other])
    rows = rows.with_columns(made).take(np.flatnonzero(made[column]))
    return rows, replace(layout, lifetimes=True, event=FAILED)


def _of_inspections(cells: Cells, layout: Layout, total: int) -> tuple[Cells, Layout]:
    """Each row has the units newly found failed at an inspection of all that were left."""
    column = cells.require(str(layout.count), "data.count")
    others = [name for name in cells.names if name != column] or [column]
    time = cells.require(layout.time or usual_column(others, TIME_NAMES) or others[0], "data.time")
    ages, count = TimeScale(False, "").read(cells, time), whole_numbers(cells, column)
    if not (rising := np.diff(ages, prepend=0) > 0).all():
        problem = "with data.total, each row is an inspection, and its age is above the one before."
        raise cells.error(int(rising.argmin()), time, problem)
    if (left := total - np.cumsum(count))[-1] < 0:
        problem = f"by here more units have failed than the {total} of data.total."
        raise cells.error(int((left < 0).argmax()), column, problem)
    made = {column: np.r_[count, left[-1]], SOUND: np.r_[0, ages], FAILED: np.r_[ages > 0, False]}
    rows = cells.take(np.r_[: len(ages), -1]).with_columns(made)
    return rows, replace(layout, time=time, lifetimes=True, event=FAILED, failed_after=SOUND)


def _as_chart(cells: Cells, listed: ReturnList) -> Cells:
    """By the periods in service. A pair of periods that has no row had no returns."""
    if listed.shipped is None:
        raise UsageError(
            f"{cells.source} lacks the units shipped, so those that never came back are unknown. "
            f"Add that column, and name it in data.count. {LAYOUT}"
        )
    if re.search("(^|_)cum|to_date|so_far", key(listed.returns)):
        raise cells.error(0, listed.returns, "give each period's returns, and not their sum.")
    returns = np.nan_to_num(whole_numbers(cells, listed.returns, blanks=True))
    starts, ends, unit = _listed_periods(cells, listed)
    if (unknown := np.isnan(ends) & (returns > 0)).any():
        problem = "these returns have no period. Leave out the rows of units still in service."
        raise cells.error(int(unknown.argmax()), listed.period, f"{problem} {LAYOUT}")
    if (early := (ends < starts) & (returns > 0)).any():
        problem = "these units came back before they were shipped."
        raise cells.error(int(early.argmax()), listed.period, problem)
    dated = ends >= starts
    if (twice := dated & pd.DataFrame({"a": starts, "b": ends}).duplicated().to_numpy()).any():
        problem = "an earlier row has the same two periods. Add them up, or keep one product."
        raise cells.error(int(twice.argmax()), listed.period, problem)

    begins, first, cohort = np.unique(starts, return_index=True, return_inverse=True)
    shipped = whole_numbers(cells, listed.shipped, blanks=True)
    size = pd.Series(shipped).groupby(cohort).first().to_numpy()
    if (wrong := np.isnan(size)[cohort] | (np.abs(shipped - size[cohort]) > 0)).any():
        problem = "each period of shipment needs one number of units shipped."
        raise cells.error(int(wrong.argmax()), listed.shipped, f"{problem} {LAYOUT}")
    ages = (ends - starts)[dated].astype(int)
    if not len(ages):
        raise UsageError(f"{cells.source} has no period of return. {LAYOUT}")
    step = int(np.gcd.reduce(np.r_[ages, np.diff(begins).astype(int)])) or 1
    least = 0 if (returns[dated][ages == 0] > 0).any() else step
    grid = np.arange(least, max(ages.max(), least) + 1, step)
    chart = np.where(begins[:, None] + grid <= ends[dated].max(), 0.0, np.nan)
    kept = ages >= least
    chart[cohort[dated][kept], (ages[kept] - least) // step] = returns[dated][kept]

    own = (listed.shipment, listed.period, listed.returns, listed.shipped)
    others = [name for name in cells.names if name not in own]
    facts = [name for name in others if cells.frame[name].groupby(cohort).nunique().max() <= 1]
    if varying := [name for name in others if name not in facts]:
        log.warning("Columns that vary within a shipment are left out: %s.", ", ".join(varying))
    made = {f"{unit.removesuffix('s')} {age}": chart[:, i] for i, age in enumerate(grid)}
    return cells.take(first, [listed.shipment, *facts]).with_columns({listed.shipped: size} | made)


def _listed_periods(cells: Cells, listed: ReturnList) -> tuple[Array, Array, str]:
    """Each row's period of shipment and that of return, which may be NaN, and their unit."""
    columns = listed.shipment, listed.period
    texts = [values.text(cells, name).astype("str").reset_index(drop=True) for name in columns]
    starts, ends = (t.str.extract(NUMBERED)[1].astype(float).to_numpy() for t in texts)
    word = re.search("day|week|month|quarter|year", key(f"{listed.period} {listed.shipment}"))
    unit = f"{word[0]}s" if word else "months" if key(listed.period) == "mis" else "periods"
    if np.isnan(starts).all():
        # In a list, months without a year have no order.
        dates = [text.where(text.str.contains(r"\d"), "") for text in texts]
        given = dates[1][:0] if listed.by_age else dates[1]
        (starts, later), calendar = _calendar(cells, dates[0], given)
        if not listed.by_age:
            ends = later
            unlike = calendar == "days" and any(_months(text).notna().any() for text in dates)
        else:
            unlike = unit not in LENGTHS[calendar]
            ends = ends * LENGTHS[calendar].get(unit, 1)
        if unlike:
            raise UsageError(
                f"{cells.source}: '{columns[0]}' and '{columns[1]}' seem to count different kinds "
                f"of period. Give both in months, as 2024-02 is. {LAYOUT}"
            )
        unit = calendar
    unread = np.isnan(starts), np.isnan(ends) & (texts[1] != "").to_numpy()
    for name, bad in zip(columns, unread, strict=True):
        if bad.any():
            problem = "this is no period. Write periods as 2024-02, as dates or as 1, 2, 3."
            raise cells.error(int(bad.argmax()), name, problem)
    return starts, ends + starts * listed.by_age, unit


def _of_warranty(cells: Cells, layout: Layout, by_age: bool = False) -> tuple[Cells, Layout]:
    """A row is a period of shipment. A column is a period of return, by the calendar or by age."""
    periods = return_columns(cells)
    column = layout.count or shipped_column(cells, periods)
    if not periods or not column:
        raise UsageError(
            f"{cells.source} is no warranty chart. That has a column for the period of shipment, "
            "one for the units shipped (data.count), and one for each period of return, with a "
            "name such as 2024-02, or 1, 2, 3 for the periods in service. " + LAYOUT
        )
    column = cells.require(column, "data.count")
    first = next(name for name in cells.names if name != column)
    label = cells.require(layout.unit or first, "data.unit")
    shipped = whole_numbers(cells, column)
    returns = np.column_stack([whole_numbers(cells, name, blanks=True) for name in periods])
    filled, returns = ~np.isnan(returns), np.nan_to_num(returns)
    if (excess := returns.sum(axis=1) > shipped).any():
        row = int(excess.argmax())
        problem = f"{shipped[row]:.0f} units were shipped, and {returns[row].sum():.0f} returned."
        raise cells.error(row, column, f"{problem} Give each period's returns, and not their sum.")

    ages, step, unit, by_age = _ages(cells, label, periods, filled, by_age)
    if (early := (returns > 0) & (ages < 0)).any():
        row, place = np.argwhere(early)[0]
        raise cells.error(
            int(row), periods[place], "these units came back before they were shipped."
        )
    if ((returns > 0) & (ages == 0)).any():
        log.warning("Some returns are in the period of shipment, so that is the first in service.")
        ages = ages + step
    # Past the last filled cell the future begins, or the warranty ends.
    last = np.where(filled, ages, 0).max(axis=1)
    end = last if by_age else np.minimum(ages[:, filled.any(axis=0)].max(1, initial=0), last.max())
    entry = np.clip(ages.min(axis=1) - step, 0, end)

    cohort, place = np.nonzero(returns)
    running = np.flatnonzero(left := shipped - returns.sum(axis=1))
    names, time = values.text(cells, label).to_numpy(dtype=object), f"age_in_{unit}"
    back = names[cohort] + " returned " + np.array(periods, dtype=object)[place]
    rows = np.r_[cohort, running]
    made = {
        label: np.r_[back, names[running]],
        column: np.r_[returns[cohort, place], left[running]],
        time: np.r_[ages[cohort, place], end[running]],
        SOUND: np.r_[np.maximum(ages[cohort, place] - step, 0), end[running]],
        FAILED: np.arange(len(rows)) < len(cohort),
        ENTRY: entry[rows],
    }
    sums = r"total|sum|return|surviv|remain|rate|percent"
    facts = [name for name in cells.names if name not in periods and not re.search(sums, key(name))]
    cells = replace(cells.take(rows, facts), layout=f"{cells.layout}, a warranty chart")
    layout = replace(layout, unit=label, time=time, count=column, lifetimes=True)
    return cells.with_columns(made), replace(layout, event=FAILED, failed_after=SOUND, entry=ENTRY)


def _ages(
    cells: Cells, label: str, periods: list[str], filled: Array, by_age: bool
) -> tuple[Array, float, str, bool]:
    """Each cell's age at the end of its period, a period's length, its unit, and `by_age`."""
    labels, names = values.text(cells, label), pd.Series(periods, dtype="str")
    numbered = names.str.extract(NUMBERED)
    if numbered[1].notna().all():
        ends = numbered[1].to_numpy(dtype=float)
        starts = labels.str.extract(NUMBERED)[1].to_numpy(dtype=float, na_value=np.nan)
        newest = filled[np.nan_to_num(starts).argmax()]
        by_age = by_age or bool(np.isnan(starts).any() or (newest[0] and not newest[-1]))
        word = re.search("day|week|month|quarter|year", key(f"{periods[0]} {label}"))
        unit = f"{word[0]}s" if word else "periods"
        starts = np.zeros(len(starts)) if by_age else starts
    else:
        (starts, ends), unit, by_age = *_calendar(cells, labels, names), False
        if np.isnan(starts).any():
            raise cells.error(int(np.isnan(starts).argmax()), label, "this is no period or date.")
    steps = np.diff(np.sort(ends))
    if np.isnan(ends).any() or (len(steps) and (np.ptp(steps) or not steps[0])):
        raise UsageError(
            f"{cells.source}: the periods of return, '{periods[0]}' to '{periods[-1]}', are not "
            "evenly spaced. Give each period one column."
        )
    return ends - starts[:, None], float(steps[0]) if len(steps) else 1.0, unit, by_age


def _calendar(cells: Cells, labels: pd.Series, names: pd.Series) -> tuple[list[Array], str]:
    """The periods of shipment and those of return, as numbers of months or else of days."""
    texts = pd.concat([labels.astype("str"), names], ignore_index=True)
    dates = _months(texts)
    if (full := dates.isna() & texts.str.contains(r"\d[-/.]\d+[-/.]\d")).any():
        written = texts[full].str.removesuffix(" 00:00:00").to_frame("period")
        stamps = TimeScale(True, "days").read(Cells(written, cells.source, cells.dialect), "period")
        dates[full] = pd.to_datetime(stamps // DAY, unit="D")
    known = dates.dropna().dt
    if not ((known.day == known.day.min()) | known.is_month_end).all():
        days = (dates - dates.min()).dt.days.to_numpy(dtype=float)
        return np.split(days, [len(labels)]), "days"
    months = np.split((12 * dates.dt.year + dates.dt.month).to_numpy(dtype=float), [len(labels)])
    if (known.year == 1900).all():
        # Months without a year follow one another.
        months = [m + 12 * np.cumsum(np.diff(m, prepend=months[0][0]) < 0) for m in months]
    return months, "months"


def _months(texts: pd.Series) -> pd.Series:
    """The first day of each month or quarter, and NaT for any other text."""
    texts = texts.str.replace(r"(?<=[A-Za-z])[-./' ]+", " ", regex=True).str.strip()
    quarters = texts.str.replace(r"(?i)^(q[1-4]) (\d{4})$", r"\2\1", regex=True)
    year, quarter = quarters.str.extract(r"(?i)^(\d{4})[- ]?q([1-4])$").T.to_numpy(dtype=float)
    written = [f"{y:.0f}-{3 * q - 2:.0f}" for y, q in zip(year, quarter, strict=True)]
    texts = texts.where(np.isnan(year), written)
    found = [pd.to_datetime(texts, format=form, errors="coerce") for form in MONTHS]
    return pd.concat([dates.astype("datetime64[s]") for dates in found], axis=1).max(axis=1)

"""Dates that are written in digits: which digits are the year, the month and the day."""

import logging
import re

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy import ndarray as Array
from pyarrow import compute

from rul_exp.data.table.cells import Cells, key

log = logging.getLogger(__name__)

THREE_PARTS = r"^(?P<a>\d\d?)(?P<mark>[./-])(?P<b>\d\d?)[./-](?P<c>\d{4}|\d\d?)(?P<rest>\D.*)?$"
NAMED_MONTH = r"^(?P<a>\d\d)[-/. ](?P<b>[A-Za-z]{3,9})[-/. ](?P<c>\d\d)(?P<rest>[ T].*)?$"
MONTH, DAY = r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>0[1-9]|[12]\d|3[01])"
COMPACT = (
    rf"^(?P<year>(?:19|20)\d\d){MONTH}(?P<day>[0-3]\d)(?:[ T_-]?(?P<h>[0-2]\d)"
    r"(?::?(?P<m>[0-5]\d)(?::?(?P<s>[0-5]\d)(?:[.,](?P<part>\d+)|(?P<milli>\d{3}))?)?)?)?"
    r"(?:[.,]0+)?(?P<zone>Z| ?[-+]\d\d:?\d\d)?$"
)
# Dates in digits alone that may as well be numbers. A number may have lost its first 0.
YYYY, YY = r"(?P<year>(?:19|20)\d\d)", r"(?P<year>\d\d)"
FIRST_MONTH, FIRST_DAY = MONTH.replace("0[", "0?["), DAY.replace("0[", "0?[")
REST = r"(?P<rest>[ T_]\d\d:?\d\d.*|(?:(?:[01]\d|2[0-3])(?:[0-5]\d){1,2})?(?:[.,]0+)?)$"
ORDERS = {
    "ddmmyyyy": f"^{FIRST_DAY}{MONTH}{YYYY}{REST}",
    "mmddyyyy": f"^{FIRST_MONTH}{DAY}{YYYY}{REST}",
    "yymmdd": rf"^(?P<year>\d?\d){MONTH}{DAY}{REST}",
    "yyyymm": f"^{YYYY}{MONTH}(?P<day>)(?P<rest>[.,]0+)?$",
    "ddmmyy": f"^{FIRST_DAY}{MONTH}{YY}{REST}",
    "mmddyy": f"^{FIRST_MONTH}{DAY}{YY}{REST}",
}
METERS = r"cycle|hour|second|minute|km|mile"
# Days of the month, taken for years, soon lie further apart than the years of a fleet's records.
MOST_YEARS = 20


def share(pattern: str, sample: list[str]) -> float:
    fits = re.compile(pattern).fullmatch
    return sum(fits(cell) is not None for cell in sample) / max(len(sample), 1)


def extract(found: pd.Series, pattern: str) -> dict[str, pd.Series]:
    """The named groups, missing where they are empty. pandas would loop in Python."""
    groups = compute.extract_regex(pa.array(found), pattern)
    parts = (pd.Series(part, dtype="string[pyarrow]") for part in groups.flatten())
    return {f.name: part.mask(part == "") for f, part in zip(groups.type, parts, strict=True)}


def as_iso(
    cells: Cells, column: str, found: pd.Series, codes: Array, sample: list[str]
) -> pd.Series:
    """`found`, a column's distinct texts, with dates in digits rewritten as 2024-12-31."""
    if order := digit_order(cells, column, sample, strict=True):
        parts = extract(found, ORDERS[order])
        day = parts["month"].str.zfill(2) + parts["day"].fillna("1").str.zfill(2)
        found = found.mask(day.notna(), _full_year(parts["year"]) + day + parts["rest"].fillna(""))
    found = _year_last(cells, column, found, codes)
    if found.str.match(r"\d{8}").any():
        parts = extract(found, COMPACT)
        h, m, s = (parts[name].fillna("00") for name in "hms")
        fraction = parts["part"].fillna(parts["milli"]).fillna("0")
        day = parts["year"] + "-" + parts["month"] + "-" + parts["day"]
        clock = " " + h + ":" + m + ":" + s + "." + fraction + parts["zone"].fillna("").str.strip()
        found = found.mask(day.notna(), day + clock)
    parts = extract(found, THREE_PARTS)
    if parts["a"].isna().all():
        return found
    a, b, c = (parts[name].str.pad(2, fillchar="0") for name in "abc")
    _refuse_half_converted(cells, column, found, codes, (a > "12") | (b > "12"))
    short = (c.str.len() == 2).fillna(False)
    swap = short & bool(short.any() and _is_year_first(cells, column, found, codes, a, b, c))
    unsettled = a.mask(swap), b.mask(swap), parts["mark"].mask(swap)
    day, month = (a, b) if _is_day_first(cells, column, found, codes, *unsettled) else (b, a)
    year = c.where(swap | (parts["c"].str.len() > 1).fillna(False))
    year, month, day = year.mask(swap, a), month.mask(swap, b), day.mask(swap, c)
    rewritten = _full_year(year) + "-" + month + "-" + day + parts["rest"].fillna("")
    return found.mask(a.notna(), rewritten.mask(month > "12").fillna("no date"))


def digit_order(cells: Cells, column: str, sample: list[str], strict: bool = False) -> str | None:
    """How the options read dates such as 240131. If `strict`, they must say so where one fits."""
    if not share(r"(\d\d){3,7}(\D.*)?", sample) or re.search(METERS, key(column)):
        return None
    orders = [order for order, shape in ORDERS.items() if share(shape, sample) > 0.9]
    if not orders or share(COMPACT, sample) > 0.9:
        return None
    dialect = cells.dialect
    first = "y" if dialect.year_first else {True: "d", False: "m", None: ""}[dialect.day_first]
    chosen = next((order for order in orders if order[0] == first), None)
    if strict and not chosen and dialect.year_first is not False:
        fixes = {"y": "year_first=true", "d": "day_first=true", "m": "day_first=false"}
        named = {order[0]: order for order in reversed(orders)}
        choices = ", or ".join(f"data.{fixes[a]} for {order}" for a, order in named.items())
        raise cells.error(
            0,
            column,
            f"values such as '{sample[0]}' may be dates or numbers. Set {choices}. If they are "
            "plain numbers, set data.year_first=false.",
        )
    return chosen


def _year_last(cells: Cells, column: str, found: pd.Series, codes: Array) -> pd.Series:
    """For dates such as 30-Jan-24, whose year is usually last."""
    parts = extract(found, NAMED_MONTH)
    a, c = parts["a"], parts["c"]
    if cells.dialect.year_first:
        return found.mask(
            a.notna(), c + " " + parts["b"] + " " + _full_year(a) + parts["rest"].fillna("")
        )
    if (cells.dialect.year_first, cells.dialect.day_first) == (None, None) and _are_days(c, a):
        row = _first_row(a != c, codes)
        problem = f"'{found[codes[row]]}' seems to have the year first"
        raise cells.error(row, column, f"{problem}. Set data.year_first=true, or false if not.")
    return found


def _are_days(part: pd.Series, other: pd.Series) -> bool:
    """Whether `part`, taken for the year, spreads too far, and further than `other` would."""
    ours, theirs = (_full_year(year).dropna().astype(int) for year in (part, other))
    return len(ours) > 0 and np.ptp(ours) > max(MOST_YEARS, np.ptp(theirs))


def _full_year(year: pd.Series) -> pd.Series:
    year = year.str.pad(2, fillchar="0")
    return year.mask(year.str.len() == 2, ("20" + year).mask(year >= "69", "19" + year))


def _first_row(marked: pd.Series, codes: Array) -> int:
    return int(marked.fillna(False).to_numpy(dtype=bool)[codes].argmax())


def _refuse_half_converted(
    cells: Cells, column: str, found: pd.Series, codes: Array, over_12: pd.Series
) -> None:
    """Excel, set to the other order, swaps day and month where it can, and leaves the rest."""
    typed = extract(found, r"^\d{4}-(?P<month>\d\d)-(?P<day>\d\d)[ T]\d\d:\d\d:\d\d")
    swapped = typed["day"] != typed["month"]
    if over_12.all() and swapped.any() and not (typed["day"] > "12").any():
        row, other = _first_row(swapped, codes), _first_row(over_12, codes)
        if cells.delimiter:
            raise cells.error(
                row,
                column,
                f"'{found[codes[row]]}' is written in one way, and '{found[codes[other]]}' in "
                "another, as is every date with a day over 12. A spreadsheet has probably swapped "
                "day and month in the first kind. Use the file from before it was opened there. If "
                "all the dates are right, write them all as 2024-12-31.",
            )
        raise cells.error(
            row,
            column,
            f"'{found[codes[row]]}' is a date cell, and '{found[codes[other]]}' is text, as is "
            "every date with a day over 12. A spreadsheet has probably swapped day and month in "
            "the date cells. Use the file from before it was opened there, or import this column "
            "as text.",
        )


def _is_year_first(
    cells: Cells,
    column: str,
    found: pd.Series,
    codes: Array,
    a: pd.Series,
    b: pd.Series,
    c: pd.Series,
) -> bool:
    """For dates of three two-digit parts a-b-c."""
    dialect, habits = cells.dialect, cells.notes.habits
    if dialect.year_first is not None or dialect.day_first is not None:
        return bool(dialect.year_first)
    if (c.str.len() == 4).any():
        return False
    as_dates = pd.to_datetime((_full_year(a) + b + c).dropna(), format="%Y%m%d", errors="coerce")
    # One mistyped date must not decide for all the others.
    if (_are_days(a, c) and a.nunique() > c.nunique()) or as_dates.isna().mean() > 0.1:
        habits["year_first"] = False
    if "year_first" in habits or (a == c).all():
        return False
    row = _first_row(a != c, codes)
    problem = f"'{found[codes[row]]}' may have the year first or last"
    if "day_first" not in habits:
        raise cells.error(
            row,
            column,
            f"{problem}. Set data.year_first=true for yy-mm-dd, data.day_first=true for dd-mm-yy, "
            "or data.day_first=false for mm-dd-yy.",
        )
    log.warning(
        f"{cells.source}: {problem}. It is taken as last, as in this fleet's other dates. Or set "
        "data.year_first=true."
    )
    return False


def _is_day_first(
    cells: Cells,
    column: str,
    found: pd.Series,
    codes: Array,
    a: pd.Series,
    b: pd.Series,
    mark: pd.Series,
) -> bool:
    """One order for the whole column."""
    habits = cells.notes.habits
    if cells.dialect.day_first is not None:
        return cells.dialect.day_first
    if (a > "12").any() or (mark == ".").any():
        habits["day_first"] = True
    elif (b > "12").any():
        habits["day_first"] = False
    elif (unclear := (a != b).fillna(False).to_numpy(dtype=bool)[codes]).any():
        row = int(unclear.argmax())
        problem = f"'{found[codes[row]]}' may have the day or the month first"
        fix = "data.day_first=true or data.day_first=false"
        if "day_first" not in habits:
            raise cells.error(row, column, f"{problem}. Such cells: {unclear.sum()}. Set {fix}.")
        log.warning(
            "%s: %s. The %s is taken, as in this fleet's other dates. Or set %s.",
            cells.source,
            problem,
            "day" if habits["day_first"] else "month",
            fix,
        )
    return bool(habits.get("day_first"))

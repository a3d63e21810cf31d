"""Dates that are written in digits: which digits are the year, the month and the day."""

import logging
import re

import pandas as pd
import pyarrow as pa
from numpy import ndarray as Array
from pyarrow import compute

from rul_exp.data.table.cells import Cells, key

log = logging.getLogger(__name__)

THREE_PARTS = r"^(?P<a>\d\d?)(?P<mark>[./-])(?P<b>\d\d?)[./-](?P<c>\d{4}|\d\d?)(?P<rest>\D.*)?$"
COMPACT = (
    r"^(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?:[ T_-]?(?P<h>[0-2]\d)"
    r"(?::?(?P<m>[0-5]\d)(?::?(?P<s>[0-5]\d)(?:[.,](?P<part>\d+)|(?P<milli>\d{3}))?)?)?)?"
    r"(?:[.,]0+)?(?P<zone>Z| ?[-+]\d\d:?\d\d)?$"
)
MONTH, DAY = r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
SIX_DIGITS = r"^(?P<digits>\d{5,6})(?P<rest>[ T_]\d\d:?\d\d.*|[.,]0+)?$"
METERS = r"cycle|hour|second|minute|km|mile"
ORDERS = {
    "yymmdd": rf"\d\d{MONTH}{DAY}",
    "yyyymm": rf"(19|20)\d\d{MONTH}",
    "ddmmyy": rf"{DAY}{MONTH}\d\d",
    "mmddyy": rf"{MONTH}{DAY}\d\d",
}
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
    refuse_six_digits(cells, column, sample)
    if order := six_digit_order(cells, column, sample):
        found = _with_century(found, order)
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


def six_digit_order(cells: Cells, column: str, sample: list[str]) -> str | None:
    """How dates such as 240131 are to be read, if the options say so."""
    dialect = cells.dialect
    if dialect.year_first:
        allowed = ["yymmdd", "yyyymm"]
    elif dialect.day_first is not None:
        allowed = ["ddmmyy" if dialect.day_first else "mmddyy"]
    else:
        return None
    return next((order for order in _six_digit_orders(column, sample) if order in allowed), None)


def refuse_six_digits(cells: Cells, column: str, sample: list[str]) -> None:
    if cells.dialect.year_first is not False and not six_digit_order(cells, column, sample):
        if orders := _six_digit_orders(column, sample):
            fixes = {"y": "year_first=true", "d": "day_first=true", "m": "day_first=false"}
            choices = ", or ".join(f"data.{fixes[order[0]]} for {order}" for order in orders)
            raise cells.error(
                0,
                column,
                f"values such as '{sample[0]}' may be dates or numbers. Set {choices}. If they are "
                "plain numbers, set data.year_first=false.",
            )


def _six_digit_orders(column: str, sample: list[str]) -> list[str]:
    """The orders that fit. A number may have lost its first 0, and a meter is never a date."""
    if not share(r"\d{6}(\D.*)?", sample) or re.search(METERS, key(column)):
        return []
    days = [m["digits"].zfill(6) if (m := re.match(SIX_DIGITS, cell)) else "" for cell in sample]
    return [order for order, shape in ORDERS.items() if share(shape, days) > 0.9]


def _with_century(found: pd.Series, order: str) -> pd.Series:
    parts = extract(found, SIX_DIGITS)
    digits = parts["digits"].str.zfill(6)
    if order == "yyyymm":
        return found.mask(digits.notna(), digits + "01")
    year, month, day = (digits.str[order.index(p) : order.index(p) + 2] for p in "ymd")
    return found.mask(digits.notna(), _full_year(year) + month + day + parts["rest"].fillna(""))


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
    first, last = (_full_year(year).dropna().astype(int) for year in (a, c))
    as_dates = pd.to_datetime((_full_year(a) + b + c).dropna(), format="%Y%m%d", errors="coerce")
    is_too_long = first.max() - first.min() > max(MOST_YEARS, last.max() - last.min())
    # One mistyped date must not decide for all the others.
    if (is_too_long and first.nunique() > last.nunique()) or as_dates.isna().mean() > 0.1:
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
        "%s: %s. It is taken as last, as in this fleet's other dates. Or set data.year_first=true.",
        cells.source,
        problem,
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

"""Columns of times: numbers, durations or dates."""

import logging
import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy import ndarray as Array
from pyarrow import compute

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
DAY = 86400e6
DAY_AND_MONTH = r"^(?P<a>\d\d?)(?P<mark>[./-])(?P<b>\d\d?)[./-](?P<year>\d{4}|\d\d)(?P<rest>\D.*)?$"
CLOCK = (
    r"(?i)^(?:(?P<d>\d+)(?: days?,? |\.))?(?P<h>\d+):(?P<m>[0-5]\d)"
    r"(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?$"
)
SPELLED_DURATION = r"(?i)P[\dT][\dTDHMS.]*|(?:[\d.]+ ?(?:days?|d|hours?|h|min|m|sec|s) ?)+"


@dataclass(frozen=True)
class Scale:
    """Times as floats: microseconds since 1970 for dates, and otherwise in `unit`."""

    dates: bool
    unit: str

    @classmethod
    def of(cls, cells: Cells, column: str, unit: str | None) -> "Scale":
        kind = kind_of(cells, column)
        if kind != "numbers":
            return cls(kind == "dates", unit or ("days" if kind == "dates" else "hours"))
        name = key(column)
        # A column of numbers that is called a date holds a spreadsheet's day numbers.
        if name == "date" and not (cls(False, "").read(cells, column) >= 1e5).any():
            name = "day"
        word = re.search("cycle|hour|day|minute|second|week", name)
        return cls(False, f"{word[0]}s" if word else "time units")

    @property
    def tick(self) -> float:
        """The difference between two times that are one `unit` apart."""
        return SECONDS[self.unit] * 1e6 if self.dates else 1.0

    def read(self, cells: Cells, column: str, clock: str | None = None) -> Array:
        """NaN where empty. `clock` is a column with the time of day."""
        if not self.dates:
            if self.unit in SECONDS and kind_of(cells, column) == "durations":
                return seconds(cells, column) / SECONDS[self.unit]
            numbers = values.Numbers(cells).read(column, required=True)
            assert numbers is not None
            return numbers
        days = dates(cells, column)
        stamps = np.where(np.isnat(days), np.nan, days.astype(np.int64))
        return stamps if clock is None else stamps + np.round(1e6 * seconds(cells, clock))

    def parse(self, text: str, option: str, table: Cells) -> float:
        """One time, written as those of `table` are."""
        cells = Cells(pd.DataFrame({option: [text]}), option, table.dialect)
        cells.notes.habits = dict(table.notes.habits)
        try:
            return float(self.read(cells, option)[0])
        except UsageError:
            example = "2024-12-31" if self.dates else f"a number of {self.unit}"
            raise UsageError(f"{option}={text} is not a time. Write it as {example}.") from None

    def period(self, every: float | str) -> float:
        """The length of `data.every`."""
        parts = re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?|\.\d+)\s*([a-z]*)", str(every).lower())
        unit = parts and next((u for u in SECONDS if u.startswith(parts[2])), None)
        if not parts or not unit or float(parts[1]) == 0:
            raise UsageError(f"data.every={every} is not a period. Write 1, 30s, 15min, 1h or 1d.")
        if not parts[2]:
            return float(parts[1]) * self.tick
        if self.unit not in SECONDS:
            raise UsageError(
                f"data.every={every} needs dates, and time is in {self.unit}. Give a plain number."
            )
        return float(parts[1]) * SECONDS[unit] * self.tick / SECONDS[self.unit]

    def spell(self, period: float) -> float | str:
        """A value for `data.every` near this period."""
        if not self.dates:
            return float(f"{period:.2g}")
        lengths = {"d": DAY, "h": 3600e6, "min": 60e6, "s": 1e6}
        name = next((name for name in lengths if period >= 0.95 * lengths[name]), "s")
        return f"{max(round(period / lengths[name]), 1)}{name}"

    def shown(self, stamp: float) -> str:
        if not self.dates:
            return f"{stamp:.10g}"
        return str(pd.Timestamp(int(stamp), unit="us")).removesuffix(" 00:00:00")


def kind_of(cells: Cells, column: str) -> str:
    """ "numbers", "durations" or "dates", by a sample. Any other text counts as dates."""
    kind = cells.frame[column].dtype.kind
    if kind in "mM":
        return "durations" if kind == "m" else "dates"
    sample = _sample(cells, column)
    if sample.empty:
        return "numbers"
    if sample.str.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d").all():
        return "dates"
    if kind in "biuf" or sample.str.fullmatch(r"[-+−]?[\d.,'’\s]+([eE][-+]?\d+)?").mean() > 0.5:
        dotted = sample.str.fullmatch(r"\d+\.\d\d?\.\d+( .*)?").mean() > 0.5
        return "dates" if dotted else "numbers"
    timed = sample.str.contains(re.sub(r"\?P<\w+>", "?:", CLOCK))
    return "durations" if (timed | sample.str.fullmatch(SPELLED_DURATION)).mean() > 0.5 else "dates"


def holds_dates(cells: Cells, column: str) -> bool:
    if cells.frame[column].dtype.kind in "Mm":
        return cells.frame[column].dtype.kind == "M"
    sample = _sample(cells, column)
    shape = (
        r"\d{1,4}[./-]\d\d?[./-]\d{2,4}(\D.*)?|(\d\d?\W+[A-Za-z]{3,}|[A-Za-z]{3,} \d\d?)\W+\d\d.*"
    )
    return not sample.empty and bool(sample.str.fullmatch(shape).mean() > 0.9)


def has_zone(cells: Cells, column: str) -> bool:
    if cells.frame[column].dtype.kind == "M":
        return cells.frame[column].dt.tz is not None
    return bool(
        _sample(cells, column).str.contains(r":\d\d(?:\.\d+)? ?(?:Z|UTC|[-+]\d\d:?\d*)$").any()
    )


def has_no_clock(cells: Cells, column: str, stamps: Array) -> bool:
    """Whether these dates were given as days, and not as midnights."""
    is_text = cells.frame[column].dtype.kind != "M"
    timed = is_text and _sample(cells, column).str.contains(":").any()
    return not timed and not (stamps[~np.isnan(stamps)] % DAY).any()


def _sample(cells: Cells, column: str) -> pd.Series:
    filled = np.flatnonzero(cells.frame[column].notna().to_numpy())
    for rows in (filled[:: max(len(filled) // 200, 1)], filled):
        if len(rows):
            sample = values.text(cells.take(rows, [column]), column)
            sample = sample[~values.is_missing(cells, sample)]
            if len(sample):
                return values.narrow(sample.head(400))
    return pd.Series([], dtype="string[pyarrow]")


def seconds(cells: Cells, column: str) -> Array:
    """Durations or times of day. Plain numbers are hours."""
    typed = cells.frame[column]
    if typed.dtype.kind == "m":
        return typed.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
    if kind_of(cells, column) == "numbers":
        return 3600 * Scale(False, "").read(cells, column)
    codes, found = _distinct(cells, column)
    parts = _extract(found, CLOCK)
    d, h, m, s = (pd.to_numeric(parts[p].str.replace(",", ".")).astype(float) for p in "dhms")
    half = parts["half"].fillna("").str.lower().to_numpy(dtype=object)
    h = h.where(half == "", h % 12 + 12 * (half == "pm"))
    total = (86400 * d.fillna(0) + 3600 * h + 60 * m + s.fillna(0)).to_numpy(copy=True)
    rest = found.str.fullmatch(SPELLED_DURATION).fillna(False).to_numpy(dtype=bool)
    with warnings.catch_warnings(action="ignore"):
        total[rest] = pd.to_timedelta(found[rest], errors="coerce").dt.total_seconds()
    problem = "is not a duration or a time of day. Write it as 13:05:00"
    _refuse(cells, column, (np.isnan(total) & found.notna().to_numpy())[codes], problem)
    return total[codes]


def dates(cells: Cells, column: str) -> Array:
    """datetime64 values, NaT where empty; those with a time zone are converted to UTC."""
    typed = cells.frame[column]
    if typed.dtype.kind == "M":
        return _naive(pd.to_datetime(typed, utc=True))
    codes, found = _distinct(cells, column)
    ordered = _year_first(cells, column, found, codes)
    try:
        return pa.array(ordered).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)[codes]
    except pa.ArrowInvalid:
        pass
    with warnings.catch_warnings(action="ignore"):
        # A year is required, or the parser would take "12" or "May" for a date in this one.
        dated = ordered.str.contains(r"\d{4}|\d+\W+[^\W\d]{3,}\W+\d\d") & ~ordered.str.fullmatch(
            r"\d{1,5}(\.\d*)?"
        )
        ordered = ordered.where(dated.fillna(False))
        parsed = _naive(pd.to_datetime(ordered, format="ISO8601", errors="coerce", utc=True))
        rest = np.isnat(parsed) & ordered.notna().to_numpy()
        mixed = pd.to_datetime(ordered[rest], format="mixed", errors="coerce", utc=True)
    parsed[rest] = _naive(mixed)
    problem = "is not a date or a number. Write dates as 2024-12-31"
    if kind_of(cells, column) == "numbers":
        problem = "is not a date, as the table's times are. Write dates as 2024-12-31"
    _refuse(cells, column, (np.isnat(parsed) & found.notna().to_numpy())[codes], problem)
    return parsed[codes]


def _naive(parsed: pd.Series) -> Array:
    return parsed.dt.tz_localize(None).to_numpy(dtype="datetime64[us]", copy=True)


def _distinct(cells: Cells, column: str) -> tuple[Array, pd.Series]:
    codes, distinct = pd.factorize(values.text(cells, column))
    found = pd.Series(distinct)
    found = found.mask(values.is_missing(cells, found))
    return codes, values.narrow(found).str.replace("[\u00a0\u202f]", " ", regex=True)


def _extract(found: pd.Series, pattern: str) -> dict[str, pd.Series]:
    """The named groups, missing where they are empty. pandas would loop in Python."""
    groups = compute.extract_regex(pa.array(found), pattern)
    parts = (pd.Series(part, dtype="string[pyarrow]") for part in groups.flatten())
    return {f.name: part.mask(part == "") for f, part in zip(groups.type, parts, strict=True)}


def _refuse(cells: Cells, column: str, bad: Array, problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        cell = values.text(cells, column).iloc[row]
        raise cells.error(row, column, f"'{cell}' {problem}. Such cells: {bad.sum()}.")


def _year_first(cells: Cells, column: str, found: pd.Series, codes: Array) -> pd.Series:
    """Rewrite 31/12/2024 and 12/31/2024 as 2024-12-31, in one order for the whole column."""
    parts = _extract(found, DAY_AND_MONTH)
    matched = parts["a"].notna()
    if not matched.any():
        return found
    a, b = (parts[name].str.pad(2, fillchar="0") for name in "ab")
    day_first, habits = cells.dialect.day_first, cells.notes.habits
    if day_first is None:
        if ((a > "12") | (parts["mark"] == ".")).any():
            day_first = habits["day_first"] = True
        elif (b > "12").any():
            day_first = habits["day_first"] = False
        elif (unclear := (a != b).fillna(False).to_numpy(dtype=bool)[codes]).any():
            row = int(unclear.argmax())
            problem = f"'{found[codes[row]]}' may have the day or the month first"
            fix = "data.day_first=true or data.day_first=false"
            if (day_first := habits.get("day_first")) is None:
                raise cells.error(
                    row, column, f"{problem}. Such cells: {unclear.sum()}. Set {fix}."
                )
            first = "day" if day_first else "month"
            log.warning(
                "%s: %s. The %s is taken, as in this fleet's other dates. Or set %s.",
                cells.source,
                problem,
                first,
                fix,
            )
    day, month = (a, b) if day_first else (b, a)
    year = parts["year"]
    year = year.mask(year.str.len() == 2, ("20" + year).mask(year >= "69", "19" + year))
    rewritten = year + "-" + month + "-" + day + parts["rest"].fillna("")
    return found.mask(matched, rewritten.mask(month > "12", "no date"))

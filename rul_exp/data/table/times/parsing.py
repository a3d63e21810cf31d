"""Columns of times: numbers, durations or dates."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.times import date_formats
from rul_exp.data.table.times.date_formats import extract, share
from rul_exp.errors import UsageError

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
DAY = 86400e6
CLOCK = (
    r"(?i)^(?:(?P<d>\d+)(?: days?,? |\.))?(?P<h>\d+):(?P<m>[0-5]\d)"
    r"(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?$"
)
SPELLED_DURATION = r"(?i)P[\dT][\dTDHMS.]*|(?:[\d.]+ ?(?:days?|d|hours?|h|min|m|sec|s) ?)+"


@dataclass(frozen=True)
class TimeScale:
    """Times as floats: microseconds since 1970 for dates, and otherwise in `unit`."""

    dates: bool
    unit: str

    @classmethod
    def of(cls, cells: Cells, column: str, unit: str | None) -> "TimeScale":
        kind = kind_of(cells, column)
        if kind != "numbers":
            return cls(kind == "dates", unit or ("days" if kind == "dates" else "hours"))
        date_formats.digit_order(cells, column, _sample(cells, column), strict=True)
        name = key(column)
        # A column of numbers that is called a date holds a spreadsheet's day numbers.
        if name == "date" and not (cls(False, "").read(cells, column) >= 1e5).any():
            name = "day"
        prefix = r"(kilo|mega|milli|micro|(?<![a-z])k)?"
        word = re.search(f"{prefix}(cycle|hour|day|minute|second|week|month|quarter|year)", name)
        word = word or re.search(r"(?<![a-z])(mile|kilomet(er|re))(?=s?(?![a-z]))", name)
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
            return values.Numbers(cells).required(column)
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
    if not sample:
        return "numbers"
    if _is_compact(cells, column, sample):
        return "dates"
    if kind in "biuf" or share(r"[-+−]?[\d.,'’\s]+([eE][-+]?\d+)?", sample) > 0.5:
        return "dates" if share(r"\d+\.\d\d?\.\d+( .*)?", sample) > 0.5 else "numbers"
    return "durations" if share(CLOCK, sample) + share(SPELLED_DURATION, sample) > 0.5 else "dates"


def holds_dates(cells: Cells, column: str) -> bool:
    if cells.frame[column].dtype.kind in "Mm":
        return cells.frame[column].dtype.kind == "M"
    sample = _sample(cells, column)
    shape = (
        r"\d{1,4}[./-]\d\d?[./-]\d{2,4}(\D.*)?|(\d\d?\W+[A-Za-z]{3,}|[A-Za-z]{3,} \d\d?)\W+\d\d.*"
        r"|\d\d[./-]\d\d?[./-]\d|\d{4}年\d\d?月\d.*"
    )
    return share(shape, sample) > 0.9 or _is_compact(cells, column, sample)


def _is_compact(cells: Cells, column: str, sample: list[str]) -> bool:
    return share(date_formats.COMPACT, sample) > 0.5 or bool(
        date_formats.digit_order(cells, column, sample)
    )


def has_zone(cells: Cells, column: str) -> bool:
    if cells.frame[column].dtype.kind == "M":
        return cells.frame[column].dt.tz is not None
    return share(r".*[:T]\d+(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d*)", _sample(cells, column)) > 0


def has_no_clock(cells: Cells, column: str, stamps: Array) -> bool:
    """Whether these dates were given as days, and not as midnights."""
    is_text = cells.frame[column].dtype.kind != "M"
    timed = is_text and share(r".*:.*|\d{8}[ T_-]?\d\d.*", _sample(cells, column)) > 0
    return not timed and not (stamps[~np.isnan(stamps)] % DAY).any()


def _sample(cells: Cells, column: str) -> list[str]:
    """Some filled cells from all over the column. A list is much quicker than a short Series."""
    array = cells.frame[column].array
    empty = np.asarray(array.isna())
    filled = np.flatnonzero(~empty) if empty.any() else range(len(empty))
    markers = {*values.MISSING, *(marker.lower() for marker in cells.dialect.missing)}
    error = re.compile(values.SPREADSHEET_ERROR)
    for rows in (filled[:: max(len(filled) // 200, 1)], filled):
        texts = (str(cell).strip() for cell in array.take(np.asarray(rows)).to_numpy(dtype=object))
        sample = [t for t in texts if t.lower() not in markers and not error.fullmatch(t)]
        if sample:
            return [t if t.isascii() else t.translate(values.NARROW) for t in sample[:400]]
    return []


def seconds(cells: Cells, column: str) -> Array:
    """Durations or times of day. Plain numbers are hours."""
    typed = cells.frame[column]
    if typed.dtype.kind == "m":
        return typed.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
    if kind_of(cells, column) == "numbers":
        return 3600 * TimeScale(False, "").read(cells, column)
    codes, found = _distinct(cells, column)
    parts = extract(found, CLOCK)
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
    found = found.str.replace(r"^(\d{4})[年_](\d\d?)[月_](\d\d?)日?", r"\1-\2-\3", regex=True)
    ordered = date_formats.as_iso(cells, column, found, codes, _sample(cells, column))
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
    codes, found = values.distinct(cells, column)
    found = found.mask(values.is_missing(cells, found))
    return codes, values.as_half_width(found).str.replace("[\u00a0\u202f]", " ", regex=True)


def _refuse(cells: Cells, column: str, bad: Array, problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        cell = values.text(cells, column).iloc[row]
        raise cells.error(row, column, f"'{cell}' {problem}. Such cells: {bad.sum()}.")

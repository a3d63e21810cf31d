"""From the cells of one column to text, numbers or dates."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy import ndarray as Array

from rul_exp.data.table.cells import Cells

MISSING = ["", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "-", "--", "–", "—", "?"]
# With the decimal mark written {d} and the thousands mark {t}.
NUMBER = r"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{t}\d{{3}})+)(?:{d}\d*)?|{d}\d+)(?:[eE][-+]?\d+)?"
WITH_DECIMAL = {".": NUMBER.format(d=r"\.", t=","), ",": NUMBER.format(d=",", t=r"\.")}
INFINITY = r"(?i:[-+]?inf(?:inity)?)"
DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)(.*)")


def text(cells: Cells, column: str) -> pd.Series:
    """Trimmed text, "" where the cell is empty. A whole number has no ".0"."""
    values = cells.frame[column]
    if values.dtype.kind == "f" and (values.dropna() % 1 == 0).all():
        values = values.astype("Int64")
    return values.astype("string[pyarrow]").fillna("").str.strip()


def names(cells: Cells, column: str) -> pd.Series:
    """`text`, with accents in one encoding, so that names that look equal are."""
    values = text(cells, column)
    return values if values.str.isascii().all() else values.str.normalize("NFC")


def is_missing(cells: Cells, values: pd.Series) -> Array:
    markers = MISSING + [marker.lower() for marker in cells.dialect.missing]
    return values.str.lower().isin(markers).to_numpy()


class Numbers:
    """Reads the numeric columns of one table, which share one decimal mark."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._marks: set[str] | None = None

    def read(self, column: str, required: bool = False) -> Array | None:
        """Floats, NaN where missing; None for a column that is mostly text, unless `required`."""
        values = self._read(column, required)
        if values is None:
            return None
        for marker in self.cells.dialect.missing:
            values = np.where(values == pd.to_numeric(marker, errors="coerce"), np.nan, values)
        if (huge := np.abs(values) > 1e30).any():
            raise self.cells.error(
                int(huge.argmax()),
                column,
                "the value is infinite, or too large. Empty the cell to mark it as missing.",
            )
        return values

    def _read(self, column: str, required: bool) -> Array | None:
        typed = self.cells.frame[column]
        if typed.dtype.kind in "biuf":
            return typed.to_numpy(dtype=float, na_value=np.nan)
        values = text(self.cells, column)
        values = values.mask(values == "")
        # Quick for the usual file. 1.234 may mean 1234 only beside numbers with decimal commas.
        if self.cells.dialect.decimal != "," and "," not in self._decimal_marks():
            try:
                return _to_float(values)
            except pa.ArrowInvalid:
                pass
        values = _tidy(values.mask(is_missing(self.cells, values.fillna(""))))
        fits = {
            mark: values.str.fullmatch(f"{pattern}|{INFINITY}").fillna(True).to_numpy(dtype=bool)
            for mark, pattern in WITH_DECIMAL.items()
        }
        present = values.notna().to_numpy()
        if not required and present.any() and (fits["."] | fits[","])[present].mean() <= 0.5:
            return None
        mark = self._decimal_mark(column, values, fits)
        if not fits[mark].all():
            row = int(fits[mark].argmin())
            cell = text(self.cells, column).iloc[row]
            raise self.cells.error(
                row,
                column,
                f"'{cell}' is not a number. Correct it, or mark such cells as missing with "
                f"{_missing_option(cell)}.",
            )
        thousands = "," if mark == "." else "."
        return _to_float(values.str.replace(thousands, "").str.replace(",", "."))

    def _decimal_mark(self, column: str, values: pd.Series, fits: dict[str, Array]) -> str:
        if self.cells.dialect.decimal:
            return self.cells.dialect.decimal
        if fits["."].sum() != fits[","].sum():
            return max(fits, key=lambda mark: fits[mark].sum())
        marked = values.str.contains("[.,]").fillna(False).to_numpy(dtype=bool) & fits["."]
        if len(self._decimal_marks()) == 1:
            return next(iter(self._decimal_marks()))
        if not marked.any() or not (self._decimal_marks() or values.str.contains(",").any()):
            return "."
        if self.cells.delimiter == ";" and not self._decimal_marks():
            return ","
        row = int(marked.argmax())
        raise self.cells.error(
            row,
            column,
            f"the mark in '{values.iloc[row]}' may be for decimals or for thousands. "
            """Set data.decimal=. or 'data.decimal=","'.""",
        )

    def _decimal_marks(self) -> set[str]:
        """The marks that some number in a sample of the table can only be read with."""
        if self._marks is None:
            frame = self.cells.frame
            sample = frame.iloc[:: max(len(frame) // 500, 1)].select_dtypes(exclude="number")
            values = _tidy(pd.Series(sample.to_numpy().ravel()).astype("string[pyarrow]").dropna())
            point, comma = (values.str.fullmatch(WITH_DECIMAL[mark]) for mark in ".,")
            found = {".": (point & ~comma).any(), ",": (comma & ~point).any()}
            self._marks = {mark for mark in found if found[mark]}
        return self._marks


def _missing_option(cell: str) -> str:
    return f"data.missing=[{cell}]" if cell.isalnum() else f"""'data.missing=["{cell}"]'"""


def _tidy(values: pd.Series) -> pd.Series:
    grouped = values.str.strip().str.replace("(\\d)[ \u00a0\u202f'’](\\d{3})", r"\1\2", regex=True)
    return grouped.str.replace("\u2212", "-").str.strip('"+')


def _to_float(values: pd.Series) -> Array:
    return pa.array(values).cast(pa.float64()).to_numpy(zero_copy_only=False)


def dates(cells: Cells, column: str) -> Array:
    """datetime64 values; those with a time zone are converted to UTC."""
    typed = cells.frame[column]
    if typed.dtype.kind == "M":
        parsed = pd.to_datetime(typed, utc=True)
    else:
        codes, spellings = pd.factorize(text(cells, column))
        ordered = _year_first(cells, column, list(spellings), codes)
        with warnings.catch_warnings(action="ignore"):
            distinct = pd.to_datetime(ordered, format="ISO8601", errors="coerce", utc=True)
            # A year is required, or the parser would take "12" or "May" for a date in this one.
            rest = distinct.isna() & ordered.str.contains(r"\d{4}|\d+\W+[^\W\d]{3,}\W+\d\d")
            mixed = pd.to_datetime(ordered[rest], format="mixed", errors="coerce", utc=True)
        parsed = pd.concat([distinct[~rest], mixed]).sort_index().iloc[codes]
    if (bad := parsed.isna().to_numpy()).any():
        row = int(bad.argmax())
        if not (cell := text(cells, column).iloc[row]):
            raise cells.error(row, column, "the cell is empty. Give a time, or remove the row.")
        problem = f"'{cell}' is not a date or a number."
        raise cells.error(row, column, f"{problem} Write dates as 2024-12-31.")
    return parsed.dt.tz_localize(None).to_numpy(dtype="datetime64[us]")


def _year_first(cells: Cells, column: str, spellings: list[str], codes: Array) -> pd.Series:
    """Rewrite 31/12/2024 and 12/31/2024 as 2024-12-31, in one order for the whole column."""
    matches = {i: m for i, s in enumerate(spellings) if (m := DAY_AND_MONTH.fullmatch(s))}
    day_first = cells.dialect.day_first
    if matches and day_first is None:
        if any(int(m[1]) > 12 or m[2] == "." for m in matches.values()):
            day_first = True
        elif any(int(m[3]) > 12 for m in matches.values()):
            day_first = False
        elif unclear := [i for i, m in matches.items() if int(m[1]) != int(m[3])]:
            raise cells.error(
                int((codes == unclear[0]).argmax()),
                column,
                f"'{spellings[unclear[0]]}' may have the day or the month first. "
                "Set data.day_first=true or data.day_first=false.",
            )
    for i, m in matches.items():
        day, month = (m[1], m[3]) if day_first else (m[3], m[1])
        year = m[4] if len(m[4]) == 4 else f"{19 if int(m[4]) >= 69 else 20}{m[4]}"
        spellings[i] = f"{year}-{month:0>2}-{day:0>2}{m[5]}" if int(month) <= 12 else ""
    return pd.Series(spellings, dtype=object)

"""From the cells of one column to text or numbers."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy import ndarray as Array
from pyarrow import compute

from rul_exp.data.table.cells import Cells
from rul_exp.data.table.messages import NonNumbers

MISSING = ["", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "-", "--", "–", "—", "?"]
# With the decimal mark written {d} and the thousands mark {t}.
NUMBER = r"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{t}\d{{3}})+)(?:{d}\d*)?|{d}\d+)(?:[eE][-+]?\d+)?"
WITH_DECIMAL = {
    mark: NUMBER.format(d=f"[{mark}]", t=f"[{other}]").replace(r"\d", "[0-9]")
    for mark, other in (".,", ",.")
}
INFINITY = r"[-+]?(?:[Ii]nf(?:inity)?|INF(?:INITY)?)"
# As #DIV/0! and #NAME? in any language, a column too narrow, and LibreOffice's Err:502.
SPREADSHEET_ERROR = r"(?i:#[^\s\d#][^\s]*[!?]|#n/[ad]|#nv|#{3,}|err:\d{3})"
NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def text(cells: Cells, column: str) -> pd.Series:
    """Trimmed text, "" where the cell is empty. A whole number has no ".0"."""
    return _text(cells.frame[column])


def distinct(cells: Cells, column: str) -> tuple[Array, pd.Series]:
    """(N,) codes into the column's distinct texts."""
    codes, cells_found = pd.factorize(cells.frame[column], use_na_sentinel=False)
    merged, found = pd.factorize(_text(pd.Series(cells_found)))
    return merged[codes], pd.Series(found)


def _text(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "f":
        values = (
            pd.Series(values.to_numpy(dtype=float, na_value=np.nan), values.index)
            if isinstance(values.dtype, pd.ArrowDtype)
            else values
        )
        if ((values.abs() < 2**62) & (values == values.round()) | values.isna()).all():
            values = values.astype("Int64")
    return values.astype("string[pyarrow]").fillna("").str.strip()


def is_missing(cells: Cells, values: pd.Series) -> Array:
    markers = MISSING + [marker.lower() for marker in cells.dialect.missing]
    return values.str.lower().isin(markers).to_numpy() | is_error(values)


def is_error(values: pd.Series) -> Array:
    return values.str.fullmatch(SPREADSHEET_ERROR).fillna(False).to_numpy(dtype=bool)


class Numbers:
    """Reads the numeric columns of one table, which share one decimal mark.

    If `patient`, cells that are not numbers are noted, for one `Notes.refuse_strays` at the end.
    """

    def __init__(self, cells: Cells, patient: bool = False) -> None:
        self.cells = cells
        self.patient = patient

    def read(self, column: str, required: bool = False) -> Array | None:
        """Floats, NaN where missing; None for a column that is mostly text, unless `required`."""
        values = self._read(column, required)
        if values is None:
            return None
        for marker in self.cells.dialect.missing:
            number = pd.to_numeric(marker, errors="coerce")
            number = np.float32(number) if self.cells.frame[column].dtype == "f4" else number
            values = np.where(values == number, np.nan, values)
        if (absurd := _absurd(values)).any():
            self.cells.notes.count(
                "infinite or absurd values read as missing", column, absurd.sum()
            )
            return np.where(absurd, np.nan, values)
        return values

    def required(self, column: str) -> Array:
        readings = self.read(column, required=True)
        assert readings is not None
        return readings

    def _read(self, column: str, required: bool) -> Array | None:
        typed = self.cells.frame[column]
        if typed.dtype.kind in "biuf":
            return typed.to_numpy(dtype=float, na_value=np.nan)
        if typed.dtype.kind in "mM" and not required:
            return None
        # Quick for the usual file. 1.234 may mean 1234 only beside numbers with decimal commas.
        is_text = isinstance(typed.dtype, pd.StringDtype)
        if self.cells.dialect.decimal != "," and "," not in self.decimal_marks():
            with suppress(pa.ArrowInvalid):
                return _to_float(typed if is_text else text(self.cells, column))
        values = text(self.cells, column)
        values = values.mask(values == "")
        errors = is_error(values).sum()
        values = _tidy(values.mask(is_missing(self.cells, values.fillna(""))))
        fits = {
            mark: values.str.fullmatch(f"{pattern}|{INFINITY}").fillna(True).to_numpy(dtype=bool)
            for mark, pattern in WITH_DECIMAL.items()
        }
        present = values.notna().to_numpy()
        if not required and present.any() and (fits["."] | fits[","])[present].mean() <= 0.5:
            return None
        self.cells.notes.count("spreadsheet errors read as missing", column, errors)
        mark = self._decimal_mark(column, values, fits)
        if not fits[mark].all():
            self._note_strays(column, ~fits[mark])
            values = values.where(fits[mark])
        thousands = "," if mark == "." else "."
        return _to_float(values.str.replace(thousands, "").str.replace(",", "."))

    def _note_strays(self, column: str, stray: Array) -> None:
        cells = self.cells
        place = cells.borrowed.get(column) or cells.where(int(stray.argmax()))
        spellings = list(text(cells, column)[stray].unique()[:20])
        cells.notes.strays.append(NonNumbers(place, column, int(stray.sum()), spellings))
        if not self.patient:
            cells.notes.refuse_strays(cells.dialect.missing)

    def _decimal_mark(self, column: str, values: pd.Series, fits: dict[str, Array]) -> str:
        if self.cells.dialect.decimal:
            return self.cells.dialect.decimal
        if fits["."].sum() != fits[","].sum():
            return max(fits, key=lambda mark: fits[mark].sum())
        marked = values.str.contains("[.,]").fillna(False).to_numpy(dtype=bool) & fits["."]
        if len(self.decimal_marks()) == 1:
            return next(iter(self.decimal_marks()))
        if not marked.any() or not (self.decimal_marks() or values.str.contains(",").any()):
            return "."
        if self.cells.delimiter == ";" and not self.decimal_marks():
            return ","
        if habit := self.cells.notes.habits.get("decimal"):
            return habit
        row = int(marked.argmax())
        raise self.cells.error(
            row,
            column,
            f"the mark in '{values.iloc[row]}' may be for decimals or for thousands. "
            f"Such cells: {marked.sum()}. "
            """Set data.decimal=. or 'data.decimal=","'.""",
        )

    def decimal_marks(self) -> set[str]:
        """The marks that some number in a sample of the table can only be read with."""
        if self.cells.notes.decimal_marks is None:
            frame = self.cells.frame
            sample = frame.iloc[:: max(len(frame) // 500, 1)].select_dtypes(exclude="number")
            values = _tidy(pd.Series(sample.to_numpy().ravel()).astype("string[pyarrow]").dropna())
            point, comma = (values.str.fullmatch(WITH_DECIMAL[mark]) for mark in ".,")
            found = {".": (point & ~comma).any(), ",": (comma & ~point).any()}
            self.cells.notes.decimal_marks = {mark for mark in found if found[mark]}
        return self.cells.notes.decimal_marks


def _tidy(values: pd.Series) -> pd.Series:
    grouped = values.str.strip().str.replace("(\\d)[ \u00a0\u202f'’](\\d{3})", r"\1\2", regex=True)
    signed = as_half_width(grouped).str.replace("\u2212", "-").str.strip('"+')
    # Accountants and SAP write -1.5 as (1.5) and as 1.5-.
    return signed.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)


def as_half_width(values: pd.Series) -> pd.Series:
    """With full-width digits and signs as ASCII ones."""
    return values.str.translate(NARROW) if values.str.contains("[！-～]").any() else values


def _to_float(values: pd.Series) -> Array:
    texts = compute.utf8_trim_whitespace(pa.array(values.array, pa.large_string()))
    filled = compute.if_else(compute.equal(texts, ""), None, texts)
    return filled.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _absurd(values: Array) -> Array:
    """Overflows and sentinels: beyond 1e30, or beyond 1e15 and 1e9 times the column's median."""
    size = np.abs(values)
    if not (size > 1e15).any():
        return np.zeros(len(values), dtype=bool)
    usual = np.quantile(size[size > 0], 0.5, method="lower")
    return size > np.clip(1e9 * min(usual, 1e30), 1e15, 1e30)

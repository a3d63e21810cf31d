"""CSV that a spreadsheet can open safely."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy import ndarray as Array
from pyarrow import compute

from rul_exp.atomic import replacing
from rul_exp.errors import UsageError
from rul_exp.parallel import mapped

FORMULA = r"[=+\-@\t\r]"
CHUNK = 20_000
POWERS = np.array([float(10**k) for k in range(19)])


def write_table(table: pd.DataFrame, path: Path) -> None:
    """A workbook if the name ends in .xlsx, and else CSV."""
    if path.suffix.lower() != ".xlsx":
        return write_csv(table, path)
    from rul_exp.reporting.workbook import write_workbook

    with _explained(path):
        return write_workbook(table, path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    # As whole columns, since the form of one date depends on the others.
    columns = [
        c.to_numpy(float, na_value=np.nan) if c.dtype.kind == "f" else _texts(c)
        for _, c in table.items()
    ]

    def lines(start: int) -> pa.Buffer:
        parts = (column[start : start + CHUNK] for column in columns)
        cells = [
            _numbers(part) if isinstance(part, Array) else part.dictionary_decode()
            for part in parts
        ]
        rows = compute.binary_join_element_wise(*cells, ",", null_handling="replace")
        whole = compute.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")
        return whole[0].as_buffer()

    with _explained(path), replacing(path) as scratch, scratch.open("wb") as file:
        file.write(table.head(0).to_csv(index=False, lineterminator="\n").encode())
        for text in mapped(lines, range(0, len(table), CHUNK)):
            file.writelines([text, b"\n"])


def _texts(column: pd.Series) -> pa.DictionaryArray:
    """The cells of a column, quoted where they need it."""
    is_text = column.dtype == object or isinstance(column.dtype, pd.StringDtype)
    # Objects of several types can be equal, as 1 and True are, and yet be written differently.
    mixed = is_text and pd.api.types.infer_dtype(column) != "string"
    codes, distinct = pd.factorize(column.astype("string") if mixed else column)
    text = pd.Series(distinct).astype(str)
    if is_text:
        text = text.mask(text.str.match(FORMULA), "'" + text)
    text = text.mask(text.str.contains('[",\r\n]'), '"' + text.str.replace('"', '""') + '"')
    return pa.DictionaryArray.from_arrays(
        pa.array(codes, pa.int32(), mask=codes < 0), pa.array(text.tolist(), pa.string())
    )


def _numbers(values: Array) -> pa.Array:
    """Each as by `%.15g`, but several times faster, and null for NaN.

    Arrow writes the fewest digits that give a number back, so it is given them rounded to 15.
    Python writes those that need an exponent, and those whose rounding is a tie.
    """
    with np.errstate(all="ignore"):
        exponent = np.floor(np.log10(np.abs(values)))
        scale = POWERS[np.nan_to_num(14 - exponent).clip(0, len(POWERS) - 1).astype(int)]
        scaled = values * scale
        digits = np.round(scaled)
        plain = (-4 <= exponent) & (exponent < 9) & (np.abs(scaled - digits) != 0.5)
        plain &= (1e14 <= np.abs(scaled)) & (np.abs(scaled) < 1e15)
    plain |= values == 0
    text = pa.array(digits / scale, mask=~plain).cast(pa.string())
    others = ~plain & ~np.isnan(values)
    written = pa.array([f"{value:.15g}" for value in values[others].tolist()], pa.string())
    return compute.replace_with_mask(text, others, written)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None

"""An xlsx workbook."""

import io
import logging
import re
import warnings
import zipfile
from typing import Any

import pandas as pd

from rul_exp.data.table.cells import TIME_NAMES, Cells, Dialect, key, plain, usual_column
from rul_exp.data.table.text import HEAD_ROWS, NUMBER, find_header
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


class SeveralSheets(UsageError):
    """More than one sheet could be the table."""


def read_workbook(content: bytes, source: str, dialect: Dialect, time: str | None) -> Cells:
    sheets = {name: sheet for name, sheet in _sheets(content, source).items() if not sheet.empty}
    if not sheets:
        raise UsageError(f"{source} is empty. Export it again.")
    names = [dialect.sheet] if dialect.sheet else list(sheets)
    if len(names) > 1:
        names = [name for name in names if _is_table(sheets[name], time)]
        if len(names) == 1:
            log.info("%s: of its sheets only '%s' holds a table.", source, names[0])
    if len(names) != 1 or names[0] not in sheets:
        listed = ", ".join(sheets)
        raise SeveralSheets(f"{source} has the sheets {listed}. Choose one with data.sheet.")
    sheet = sheets[names[0]]
    head = _head(sheet)
    header = find_header(head, time) or 0
    frame = plain(sheet.iloc[header + 1 :].set_axis(head[header], axis=1))
    return Cells(frame, source, dialect, f"xlsx, sheet '{names[0]}'")


def _head(sheet: pd.DataFrame) -> list[list[str]]:
    return sheet.head(HEAD_ROWS).fillna("").astype(str).to_numpy().tolist()


def _is_table(sheet: pd.DataFrame, time: str | None) -> bool:
    """Whether numbers or dates fill most of some column under a header, as they do not in notes."""
    head = _head(sheet)
    header = find_header(head, time)
    if header is None or not (body := head[header + 1 :]):
        return False
    names = head[header]
    timed = key(time) in map(key, names) if time else usual_column(names, TIME_NAMES) is not None
    filled = (
        sum(bool(NUMBER.fullmatch(cell) or re.match(r"\d+[-/.:]\d", cell)) for cell in column)
        for column in zip(*body, strict=True)
    )
    return max(filled) > max(len(body) / 2, 0 if timed else 2)


def _sheets(content: bytes, source: str) -> dict[str, pd.DataFrame]:
    import openpyxl

    def frame(sheet: Any) -> pd.DataFrame:
        sheet.reset_dimensions()
        cells = pd.DataFrame(list(sheet.iter_rows(values_only=True)), dtype=object)
        cells = cells.mask(cells == "").set_axis(cells.index + 1)
        return cells.dropna(how="all").dropna(how="all", axis=1)

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(_mended(content), read_only=True, data_only=True)
            return {sheet.title: frame(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl has no exception of its own for bad XML.
        raise UsageError(f"{source} is truncated or damaged ({error}). Export it again.") from None


def _mended(content: bytes) -> io.BytesIO:
    """Some exporters write an empty fill, which Excel accepts and openpyxl does not."""
    name, empty = "xl/styles.xml", rb"<((?:\w+:)?)fill\s*(?:/>|>\s*</(?:\w+:)?fill>)"
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        if name not in book.namelist() or not re.search(empty, styles := book.read(name)):
            return io.BytesIO(content)
        styles = re.sub(empty, rb"<\1fill><\1patternFill/></\1fill>", styles)
        with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
            for member in book.namelist():
                copy.writestr(member, styles if member == name else book.read(member))
    return mended

"""An xlsx workbook."""

import io
import logging
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from rul_exp.data.size import SizeLimit
from rul_exp.data.table.cells import Cells, Request, objects_as_text
from rul_exp.data.table.files.non_data_rows import data_rows
from rul_exp.data.table.files.text import HEAD_ROWS, NUMBER, find_header, is_header, names_time
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


class SeveralSheets(UsageError):
    """More than one sheet could be the table."""


@dataclass(frozen=True)
class _Sheet:
    #: Its rows and columns that hold something, under their numbers from 1.
    frame: pd.DataFrame
    #: The position in `frame` of the header, if there is one.
    header: int | None
    #: Left, top, right and bottom of each merged range.
    merged: list[tuple[int, ...]]
    #: By row, a cell with a formula that was never calculated.
    uncalculated: dict[int, str]


def read_workbook(content: bytes, source: str, request: Request) -> Cells:
    sheets = _sheets(content, source, request)
    if not sheets:
        raise UsageError(f"{source} is empty. Export it again.")
    names = list(sheets)
    if len(names) > 1:
        names = [name for name in names if _is_table(sheets[name], request.time)]
        if len(names) != 1:
            raise _several(source, list(sheets))
        log.info("%s: of its sheets only '%s' holds a table.", source, names[0])
    sheet = sheets[names[0]]
    if sheet.header is None and (row := request.dialect.header_row):
        raise UsageError(f"{source} has nothing in row {row}. Correct data.header_row.")
    header = sheet.header or 0
    body = _unmerged(sheet.frame.iloc[header + 1 :], sheet.merged, request.limit)
    body = body.set_axis(_column_names(sheet, header), axis=1)
    body = body.loc[:, (body.columns != "") | body.notna().any().to_numpy()]
    cells = Cells(objects_as_text(body), source, request.dialect, f"xlsx, sheet '{names[0]}'")
    cells = data_rows(cells)
    if rows := sheet.uncalculated.keys() & {sheet.frame.index[header], *cells.frame.index}:
        raise UsageError(
            f"{source}, sheet '{names[0]}', cell {sheet.uncalculated[min(rows)]}: the formula has "
            f"no stored value. Such rows: {len(rows)}. Open the file in Excel and save it."
        )
    return cells


def _column_names(sheet: _Sheet, header: int) -> list[str]:
    """A name that is merged across columns is numbered from the second of them."""
    names = pd.Series(_text(sheet.frame.iloc[[header]])[0], sheet.frame.columns)
    for left, top, right, _ in sheet.merged:
        if top == sheet.frame.index[header] and names.get(left):
            for column in names.loc[left + 1 : right].index:
                if sheet.frame[column].iloc[header + 1 :].notna().any():
                    names[column] = f"{names[left]} {column - left + 1}"
    return names.tolist()


def _several(source: str, names: list[str]) -> SeveralSheets:
    return SeveralSheets(f"{source} has the sheets {', '.join(names)}. Choose one with data.sheet.")


def _text(frame: pd.DataFrame) -> list[list[str]]:
    return [["" if cell is None else str(cell) for cell in row] for row in frame.to_numpy()]


def _header(frame: pd.DataFrame, request: Request) -> int | None:
    given = request.dialect.header_row
    if (row := given or request.habits.get("header_row")) in frame.index:
        if given or is_header(_text(frame.loc[[row]])[0], request.time):
            return int(frame.index.searchsorted(row))
    if given:
        return None
    # A title, however long, ends where the rows are as full as they get.
    filled = frame.notna().sum(axis=1).to_numpy()
    return find_header(_text(frame.head(int(np.argmax(filled)) + HEAD_ROWS)), request.time)


def _is_table(sheet: _Sheet, time: str | None) -> bool:
    """Whether numbers or dates fill most of some column under a header, as they do not in notes."""
    if sheet.header is None:
        return False
    names, *body = _text(sheet.frame.iloc[sheet.header : sheet.header + HEAD_ROWS])
    filled = (
        sum(bool(NUMBER.fullmatch(cell) or re.match(r"\d+[-/.:]\d", cell)) for cell in column)
        for column in zip(*body, strict=True)
    )
    return max(filled, default=0) > max(len(body) / 2, 0 if names_time(names, time) else 2)


def _unmerged(body: pd.DataFrame, merged: list[tuple[int, ...]], limit: SizeLimit) -> pd.DataFrame:
    """Each range that starts under the header, filled with its first cell."""
    grid, index, columns = body.to_numpy(copy=True), body.index, body.columns
    for left, top, right, bottom in merged:
        if top in index and left in columns:
            block = grid[index.slice_indexer(top, bottom), columns.slice_indexer(left, right)]
            limit.take(block.size * len(str(block[0, 0])), cause="with its merged cells filled")
            block[:] = block[0, 0]
    return pd.DataFrame(grid, index, columns, dtype=object)


def _sheets(content: bytes, source: str, request: Request) -> dict[str, _Sheet]:
    """The chosen sheet, or else all that hold something."""
    import openpyxl

    chosen = request.dialect.sheet
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(_mended(content), read_only=True, data_only=True)
            if chosen and chosen not in book.sheetnames:
                raise _several(source, book.sheetnames)
            archive = zipfile.ZipFile(io.BytesIO(content))
            paths, is_stale = _contents(archive)
            sheets = {
                sheet.title: _sheet(sheet, archive.read(paths[sheet.title]), is_stale, request)
                for sheet in book.worksheets
                if not chosen or sheet.title == chosen
            }
    except (UsageError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no exception of its own for bad XML.
        raise UsageError(f"{source} is truncated or damaged ({error}). Export it again.") from None
    return {name: sheet for name, sheet in sheets.items() if not sheet.frame.empty}


def _sheet(sheet: Any, xml: bytes, is_stale: bool, request: Request) -> _Sheet:
    """openpyxl's streaming reader gives the values. Merges and formulas are taken from the XML."""
    from openpyxl.utils import get_column_letter, range_boundaries

    columns: dict[int, dict[int, Any]] = {}
    sheet.reset_dimensions()
    right = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        filled = [(i, cell) for i, cell in enumerate(row, 1) if cell is not None and cell != ""]
        if filled:
            right = max(right, filled[-1][0])
            extent = f"as sheet '{sheet.title}' reaches to cell {get_column_letter(right)}{number}"
            request.limit.check(cells=number * right, cause=extent)
            request.limit.take(sum(len(cell) for _, cell in filled if isinstance(cell, str)))
        for column, cell in filled:
            columns.setdefault(column, {})[number] = cell
    formulas = dict(_formulas(xml))
    # A program that cannot calculate stores nothing, or stores 0 and asks Excel to calculate.
    blank = (None, "0") if is_stale and set(formulas.values()) <= {None, "0"} else (None,)
    uncalculated: dict[int, str] = {}
    for (number, column), stored in formulas.items():
        if stored in blank:
            columns.setdefault(column, {})[number] = 0
            uncalculated.setdefault(number, f"{get_column_letter(column)}{number}")
    index = sorted(set().union(*columns.values()))
    request.limit.take(cells=len(index) * len(columns))
    frame = pd.DataFrame(
        {i: list(map(columns[i].get, index)) for i in sorted(columns)}, index, dtype=object
    )
    ranges = re.findall(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=.([A-Z]+\d+:[A-Z]+\d+)", xml)
    merged = [range_boundaries(found.decode()) for found in ranges]
    return _Sheet(frame, None if frame.empty else _header(frame, request), merged, uncalculated)


def _formulas(xml: bytes) -> Iterator[tuple[tuple[int, int], str | None]]:
    """The row and column of each formula, and its stored value."""
    from openpyxl.utils import coordinate_to_tuple

    if not re.search(rb"[<:]f[\s>/]", xml):
        return
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.endswith("}row"):
            number, column = int(float(row.get("r", number + 1))), 0
            for cell in row:
                column = coordinate_to_tuple(name)[1] if (name := cell.get("r")) else column + 1
                if cell.find("{*}f") is not None and cell.find("{*}is") is None:
                    stored = cell.findtext("{*}v")
                    yield (number, column), stored if cell.get("t") == "str" else stored or None
            row.clear()


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """The member that holds each sheet, and whether the book asks to be calculated on opening."""

    def links(folder: str, name: str) -> list[tuple[ElementTree.Element, str]]:
        found = ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{name}.rels")))
        return [
            (link, posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"))
            for link in found
        ]

    main = next(path for link, path in links("", "") if link.attrib["Type"].endswith("Document"))
    members = {link.get("Id"): path for link, path in links(*posixpath.split(main))}
    book = ElementTree.fromstring(archive.read(main))
    paths = {
        sheet.attrib["name"]: members[value]
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for name, value in sheet.items()
        if name.endswith("}id") and value in members
    }
    return paths, any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr"))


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

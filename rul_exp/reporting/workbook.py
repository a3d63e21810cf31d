"""A table as an Excel workbook, which needs no guess at its encoding or at what is a number."""

import io
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from rul_exp.atomic import write_bytes
from rul_exp.errors import UsageError

MOST_ROWS, MOST_CHARACTERS = 2**20, 2**15 - 1
# XML cannot hold these characters. The format spells them _x001B_, and so a "_" that starts that.
UNSAFE = r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    """Text stays text, even `007` or `=1+1`. Excel has no time zones or infinity: they are text."""
    if len(table) >= MOST_ROWS:
        raise UsageError(f"A sheet cannot hold {len(table):,} rows. Write a .csv file instead.")
    rows = [list(map(_value, row)) for row in [table.columns, *table.itertuples(index=False)]]
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.freeze_panes = "A2"
    for row in rows:
        cells = [WriteOnlyCell(sheet, value) for value in row]
        for cell, value in zip(cells, row, strict=True):
            if isinstance(value, str):
                cell.data_type = "s"
        sheet.append(cells)
    content = io.BytesIO()
    book.save(content)
    write_bytes(path, content.getvalue())


def _value(value: Any) -> Any:
    if pd.isna(value) or value == "":
        return None
    if getattr(value, "tzinfo", None) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    if not isinstance(value, str):
        return value
    text = re.sub(UNSAFE, lambda found: f"_x{ord(found[0]):04X}_", value)
    if len(text) > MOST_CHARACTERS:
        raise UsageError(f"'{value[:20]}...' is too long for a cell. Write a .csv file instead.")
    return text

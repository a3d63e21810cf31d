"""Rows of a file that hold no data: units of measure, totals, and the header once more."""

import re

import numpy as np
import pandas as pd

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key, objects_as_text
from rul_exp.data.table.files.text import NUMBER

TOTAL = (
    r"(?i)(?:grand |sub-?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt(?:ergebnis)?"
    r"|average|avg|mean|mittelwert|合計|合计|итого):?"
)
TOTALS = "total rows left out"
STATISTIC = r"(?i)min(imum)?|max(imum)?|count|median|std|stdev"
# The rows looked at, at each end of a file: enough for a block of statistics and some data.
EDGE = 8


def data_rows(cells: Cells) -> Cells:
    """`cells` is one file."""
    head, tail = (_rows(cells, part) for part in (slice(EDGE), slice(-EDGE, None)))
    top = 0
    while top < min(2, len(head) - 1) and _names_units(head[top], head[top + 1 :]):
        top += 1
    bottom = min(_count_totals(tail), len(tail) - 1)
    keep = ~_repeats_header(cells)
    cells.notes.count("repeated headers left out", cells.source, (~keep[top:]).sum())
    cells.notes.count("rows of units left out", cells.source, top)
    cells.notes.count(TOTALS, cells.source, bottom)
    keep[:top] = keep[len(keep) - bottom :] = False
    if keep.all():
        return cells
    cells = cells.take(np.flatnonzero(keep))
    cells.frame = objects_as_text(cells.frame)
    return cells


def _rows(cells: Cells, part: slice) -> list[list[str]]:
    """As text, "" where missing."""
    block = cells.frame.iloc[part].to_numpy(dtype=object)
    flat = pd.Series(["" if pd.isna(cell) else str(cell).strip() for cell in block.ravel()])
    return flat.mask(values.is_missing(cells, flat), "").to_numpy().reshape(block.shape).tolist()


def _is_data(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or re.search(rf"\d\D+\d|\d{{4}}|^{values.INFINITY}$", cell))


def _names_units(row: list[str], below: list[list[str]]) -> bool:
    """No number or date in the row, and words above every column that is filled with those."""
    if any(map(_is_data, row)):
        return False
    numeric = [i for i in range(len(row)) if 2 * sum(_is_data(r[i]) for r in below) >= len(below)]
    is_record = any(
        cell and cell == below[-1][i] or cell and cell == below[0][i] for i, cell in enumerate(row)
    )
    return any(row[i] for i in numeric) and not is_record


def _count_totals(tail: list[list[str]]) -> int:
    labels = [next((cell for cell in row if cell), "") for row in tail]
    count = 0
    for label in reversed(labels):
        if not re.fullmatch(TOTAL, label) and not re.fullmatch(STATISTIC, label):
            break
        # A unit may be called Total, but then it has more than one row.
        if labels.count(label) > 1:
            break
        count += 1
    return count if count > 1 or re.fullmatch(TOTAL, labels[-1]) else 0


def _repeats_header(cells: Cells) -> np.ndarray:
    repeats = np.zeros(len(cells.frame), dtype=bool)
    last = cells.frame.iloc[:, -1]
    if isinstance(last.dtype, pd.StringDtype):
        rows = np.flatnonzero((last.str.strip() == cells.names[-1]).fillna(False))
        for name in cells.names:
            if len(rows) and not name.startswith("Unnamed"):
                codes, found = pd.factorize(cells.frame[name].iloc[rows], use_na_sentinel=False)
                rows = rows[np.array([key(cell) == key(name) for cell in found])[codes]]
        repeats[rows] = True
    return repeats

"""Delimited text as people save it: any encoding, any delimiter, a title above the header."""

import codecs
import csv
import io
import logging
import re

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from rul_exp.data.cmapss import COLUMNS as CMAPSS_COLUMNS
from rul_exp.data.table.cells import TIME_NAMES, Cells, Dialect, NoRows, key, usual_column
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

# Room for a long title block, and enough rows under it to tell the delimiter.
HEAD_ROWS = 60
MOST_RAGGED = 10_000
HEADERLESS = ", with the columns of C-MAPSS"
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


class NoHeader(UsageError):
    """A file of numbers alone."""


def read_text(content: bytes, source: str, dialect: Dialect, time: str | None) -> Cells:
    content, encoding = _as_utf8(content, source, dialect.encoding)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")
    lines = [line.decode(errors="ignore") for line in content[: 1 << 20].split(b"\n")[:HEAD_ROWS]]
    if not any(line.strip() for line in lines):
        raise NoRows(f"{source} is empty. Export it again.")
    delimiter, header = _layout(lines, time)
    rows = _split(lines, delimiter)
    names = rows[header]
    if all(NUMBER.fullmatch(cell.strip()) for cell in names):
        if len(names) != len(CMAPSS_COLUMNS):
            raise NoHeader(
                f"{source} has no header. Add a first row that names the columns. If it is a "
                "vibration snapshot, use data=waveforms on the folder of all the units."
            )
        names, header = CMAPSS_COLUMNS, header - 1
    if delimiter == " ":
        content = b"\n".join(b" ".join(line.split()) for line in content.split(b"\n"))
    layout = f"{encoding}, {DELIMITERS[delimiter]}" + HEADERLESS * (names is CMAPSS_COLUMNS)
    frame = _parse(content, source, delimiter, header + 1, len(names))
    blank = [i for i, n in enumerate(names) if not n.strip() and (frame[str(i)] == "").all()]
    frame = frame.set_axis(names, axis=1).iloc[:, [i for i in range(len(names)) if i not in blank]]
    return Cells(frame, source, dialect, layout, delimiter)


def find_header(rows: list[list[str]], time: str | None) -> int | None:
    """The row that names a time column and is the last such above the data, if any is."""

    def names_time(row: list[str]) -> bool:
        return key(time) in map(key, row) if time else usual_column(row, TIME_NAMES) is not None

    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    named = [i for i, row in enumerate(rows) if filled[i] > 1 and names_time(row)]
    if named:
        return max(named, key=lambda i: filled[i])
    return next((i for i, n in enumerate(filled) if n > 1 and n >= max(filled) - 1), None)


def _as_utf8(content: bytes, source: str, encoding: str | None) -> tuple[bytes, str]:
    encoding = encoding or next((e for mark, e in MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 20:
            raise UsageError(f"{source} is not a table. Give CSV, TSV, Parquet or xlsx.")
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and content.isascii():
        return content, "utf-8"
    try:
        return content.decode(encoding or "utf-8").encode(), encoding or "utf-8"
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise UsageError(
                f"{source} cannot be read as {encoding} ({error}). Check that the file is whole, "
                "or set data.encoding."
            ) from None
        damaged = content.decode(errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", damaged)) > 2 * damaged.count("\ufffd"):
        row = damaged.count("\n", 0, damaged.index("\ufffd")) + 1
        raise UsageError(f"{source}, row {row}: a stray byte in UTF-8 text. Correct that row.")
    log.warning(
        "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, set data.encoding.",
        source,
    )
    return _as_utf8(content, source, "cp1252")


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = (csv.reader([line], delimiter=delimiter, skipinitialspace=True) for line in lines)
    return [next(row, []) for row in reader]


def _layout(lines: list[str], time: str | None) -> tuple[str, int]:
    """The first delimiter under which a header and most rows below it have the same width."""
    fallback = None
    for delimiter in DELIMITERS:
        rows = _split(lines, delimiter)
        header = find_header(rows, time)
        if header is None:
            continue
        fallback = fallback or (delimiter, header)
        widths = [len(row) for row in rows[header + 1 :] if any(cell.strip() for cell in row)]
        if not widths or np.mean(np.equal(widths, len(rows[header]))) >= 0.5:
            return delimiter, header
    return fallback or (",", next(i for i, line in enumerate(lines) if line.strip()))


def _parse(content: bytes, source: str, delimiter: str, skip: int, width: int) -> pd.DataFrame:
    """Every cell as text, indexed by row number, without the empty rows."""
    skipped: list[arrow_csv.InvalidRow] = []
    ragged: list[arrow_csv.InvalidRow] = []

    def on_ragged(row: arrow_csv.InvalidRow) -> str:
        (ragged if row.text.strip(f' \t"{delimiter}') else skipped).append(row)
        return "error" if len(ragged) >= MOST_RAGGED else "skip"

    names = [str(i) for i in range(width)]
    body = io.BytesIO(content)
    for _ in range(skip):
        body.readline()
    if body.tell() == len(content):
        return pd.DataFrame(columns=names)
    try:
        frame = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[body.tell() :]),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=on_ragged,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow", np.nan))
    except pa.ArrowInvalid:
        if not ragged:
            raise
    if ragged:
        row = ragged[0]
        cut = row.actual_columns < width and content.rstrip().endswith(row.text.encode().rstrip())
        fix = "The file looks truncated: export it again." if cut else "Fix or remove them."
        raise UsageError(
            f"{source}, row {skip + row.number}: {row.actual_columns} cells under a header of "
            f"{width}. Such rows: {len(ragged)}{' or more' * (len(ragged) >= MOST_RAGGED)}. {fix}"
        )
    numbers = np.arange(len(frame) + len(skipped)) + 1
    frame.index = pd.Index(skip + np.delete(numbers, [row.number - 1 for row in skipped]))
    starts_empty = frame[frame["0"].str.strip() == ""]
    empty = starts_empty.index[starts_empty.apply(lambda c: c.str.strip() == "").all(axis=1)]
    return frame.drop(empty) if len(empty) else frame

"""Delimited text as people save it: any encoding, any delimiter, a title above the header."""

import codecs
import csv
import io
import logging
import re
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from rul_exp.data.table.cells import TIME_NAMES, Cells, NoRows, Request, key, usual_column
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

# The header is looked for in so many rows, then in more, as far as so many bytes into the file.
HEAD_ROWS, HEAD_BYTES = 60, 1 << 20
MOST_RAGGED = 10_000
DATE_AND_CLOCK = r"[-\d./]+ \d+:[-+\d:.Z]+( ?[AaPp][Mm])?"
HEADERLESS = ", with the columns of C-MAPSS"
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
QUOTED = re.compile(rb'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')


class NoHeader(UsageError):
    """A file of numbers alone."""


class _Guess(NamedTuple):
    """A delimiter and a header, after their merits in order of weight."""

    is_sound: bool
    names_time: bool
    fits: bool
    rows_fitted: int
    delimiter: str
    header: int


def read_delimited(content: bytes, source: str, request: Request) -> Cells:
    dialect = request.dialect
    request.limit.take(len(content))
    content, encoding = _as_utf8(content, source, dialect.encoding, request.habits.get("encoding"))
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Fixed-width exports pad their cells with NUL.
    content = content.replace(b"\0", b" ").removesuffix(b"\x1a")
    if content.startswith(b"```"):  # A code block, as copied from a chat or a wiki.
        content = content.rstrip().removesuffix(b"```")
    if not re.search(rb"\S", content):
        raise NoRows(f"{source} is empty. Export it again.")
    # The header is looked for line by line, and a spreadsheet may break a name in it.
    head = content[:HEAD_BYTES]
    if (joined := QUOTED.sub(lambda cell: cell[0].replace(b"\n", b" "), head)) != head:
        content = joined + content[HEAD_BYTES:]
    delimiter, header = _layout(content, source, request)
    *title, names = _split(_head(content, header + 1), delimiter)
    if not dialect.header_row and request.habits.get("header_row") != header + 1:
        _refuse_table_in_title(title, source, request.time)
    if headerless := all(NUMBER.fullmatch(cell.strip()) for cell in names):
        from rul_exp.data.cmapss import COLUMNS

        if len(names) != len(COLUMNS):
            raise NoHeader(
                f"{source} has no header. Add a first row that names the columns. If it is a "
                "vibration snapshot, use data=waveforms on the folder of all the units."
            )
        names, header = COLUMNS, header - 1
    if delimiter == " ":
        content = b"\n".join(b" ".join(line.split()) for line in content.split(b"\n"))
    layout = f"{encoding}, {DELIMITERS.get(delimiter, repr(delimiter))}"
    layout += f", header in row {header + 1}" * (header > 0) + HEADERLESS * headerless
    request.limit.take(cells=content.count(b"\n\n") * len(names), cause="with its empty rows")
    below = _split(_head(content, header + 1 + HEAD_ROWS)[header + 1 :], delimiter)
    named, names = len(names), _as_wide_as(below, names)
    frame = _parse(content, source, delimiter, header + 1, len(names))
    for surplus in frame.columns[named:]:
        if (filled := frame[surplus].str.strip() != "").any():
            raise UsageError(
                f"{source}, row {filled.idxmax()}: a value past the last of the header's {named} "
                "columns. Remove it, or name its column."
            )
    blank = [i for i, n in enumerate(names) if not n.strip() and (frame[str(i)] == "").all()]
    frame = frame.set_axis(names, axis=1).iloc[:, [i for i in range(len(names)) if i not in blank]]
    return Cells(frame, source, dialect, layout, delimiter)


def _as_wide_as(rows: list[list[str]], names: list[str]) -> list[str]:
    """The header, if it differs from all these rows only by delimiters at the end of the line."""
    rows = [row for row in rows if any(cell.strip() for cell in row)]
    if len(widths := set(map(len, rows))) != 1:
        return names
    (width,) = widths
    if any(cell.strip() for row in (names, *rows) for cell in row[min(width, len(names)) :]):
        return names
    return (names + [""] * width)[:width]


def names_time(row: list[str], time: str | None) -> bool:
    if time:
        return key(time) in map(key, row)
    words = [cell for cell in row if len(cell) < 200 and not cell[:1].isdigit()]
    return usual_column(words, TIME_NAMES) is not None


def find_header(rows: list[list[str]], time: str | None) -> int | None:
    """Of the rows that name a time column the one with most names, or else the first full row."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    named = [i for i, row in enumerate(rows) if filled[i] > 1 and names_time(row, time)]
    if named:
        return max(named, key=lambda i: 2 * filled[i] - sum(map(_is_value, rows[i])))
    most = max(filled, default=0)
    return next((i for i, n in enumerate(filled) if n > 1 and n >= most - 1), None)


def is_header(row: list[str], time: str | None) -> bool:
    return names_time(row, time) if time else len(row) > 1 and not any(map(_is_value, row))


def _refuse_table_in_title(title: list[list[str]], source: str, time: str | None) -> None:
    """Exports that were joined end to end have data above the fullest header."""
    for number, (names, row) in enumerate(pairwise(title), 2):
        if len(row) == len(names) > 1 and not any(map(_is_value, names)):
            pairs = zip(names, row, strict=True)
            if any(_is_value(cell) and names_time([name], time) for name, cell in pairs):
                raise UsageError(
                    f"{source}, row {number}: data above the header in row {len(title) + 1}. Give "
                    f"each table a file of its own, or pass over it with "
                    f"data.header_row={len(title) + 1}."
                )


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+. ]*\d[-+\d.,:/eETZ ]*", cell))


def _as_utf8(
    content: bytes, source: str, encoding: str | None, habit: str | None = None
) -> tuple[bytes, str]:
    """`habit` is the code page for a file that is not Unicode."""
    encoding = encoding or next((e for mark, e in MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and b"\0" in head:
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) >= len(head) / 4 and min(even, odd) <= len(head) / 20:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        elif re.search(rb"[\1-\10]", head) or b"\n" not in head.replace(b"\r", b"\n"):
            raise UsageError(f"{source} is not a table. Give CSV, TSV, Parquet or xlsx.")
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
    if habit and not habit.lower().startswith("utf"):
        return _as_utf8(content, source, habit)
    if len(re.findall("[^\x00-\x7f\ufffd]", damaged)) > 2 * damaged.count("\ufffd"):
        row = damaged.count("\n", 0, damaged.index("\ufffd")) + 1
        raise UsageError(f"{source}, row {row}: a stray byte in UTF-8 text. Correct that row.")
    log.warning(
        "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, set data.encoding.",
        source,
    )
    return _as_utf8(content, source, "cp1252")


def _head(content: bytes, rows: int) -> list[str]:
    lines = islice(io.BytesIO(content), rows)
    return [line.decode(errors="ignore").removesuffix("\n") for line in lines]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    def cells(line: str) -> list[str]:
        line = " ".join(line.split()) if delimiter == " " else line
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:  # A cell is over the module's limit, which is the whole process's.
            return re.sub(r'"[^"]*"', "text", line).split(delimiter)

    return [cells(line) for line in lines]


def _delimiter(option: str) -> str:
    spelled = {name.removesuffix("s"): mark for mark, name in DELIMITERS.items()} | {"\\t": "\t"}
    mark = spelled.get(option.lower().removesuffix("s"), option)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise UsageError(
            f"data.delimiter={option} is not a delimiter. Give tab, semicolon, comma, bar, space, "
            """or one ASCII character, as in 'data.delimiter=":"'."""
        )
    return mark


def _layout(content: bytes, source: str, request: Request) -> tuple[str, int]:
    """The delimiter and the header's line: as given, as in an earlier file, or as fits best."""
    dialect, time = request.dialect, request.time
    delimiters = [_delimiter(dialect.delimiter)] if dialect.delimiter else list(DELIMITERS)
    if not dialect.delimiter and (habit := request.habits.get("delimiter")):
        delimiters.insert(0, _delimiter(habit))
    row = dialect.header_row or request.habits.get("header_row")
    end = content[-HEAD_BYTES:].decode(errors="ignore").rstrip().split("\n")[-HEAD_ROWS:]
    total = content.count(b"\n") + 1 - content[len(content.rstrip()) :].count(b"\n")

    def guess(delimiter: str, rows: list[list[str]], header: int) -> _Guess:
        names = rows[header]
        last = _split(end[max(header + 1 - total + len(end), 0) :], delimiter)
        width = len(_as_wide_as(last, names))
        fitted = [len(row) == width for row in last if any(cell.strip() for cell in row)]
        fits = min(len(names), width) > 1 and all(
            2 * sum(part) > len(part) for part in (fitted, fitted[-3:])
        )
        n_values = sum(map(_is_value, names))
        named = names_time(names, time)
        is_sound = fits and (named or n_values in (0, len(names)))
        n = 1 + sum(len(row) == width for row in rows[header + 1 :])
        # Spaces part the words of any header, so that one of them is "time" tells little.
        return _Guess(is_sound, named and delimiter != " ", fits, n, delimiter, header)

    def best(guesses: list[_Guess]) -> _Guess:
        return max(guesses, key=lambda guess: guess[:4])

    if row and row <= total and (lines := _head(content, row + HEAD_ROWS))[row - 1].strip():
        found = best([guess(mark, _split(lines, mark), row - 1) for mark in delimiters])
        names = _split([lines[row - 1]], found.delimiter)[0]
        if dialect.header_row or (is_header(names, time) and len(names) > 1):
            return found.delimiter, found.header
    if dialect.header_row:
        raise UsageError(f"{source} has nothing in row {row}. Correct data.header_row.")
    # One column of times, such as one machine's failures, is not parted at their spaces.
    below = [line.strip() for line in _head(content, HEAD_ROWS)[1:] if line.strip()]
    if not dialect.delimiter and below and all(re.fullmatch(DATE_AND_CLOCK, x) for x in below):
        return ",", 0
    size = HEAD_ROWS
    while True:
        lines, guesses = _head(content, size), []
        for mark in delimiters:
            rows = _split(lines, mark)
            if (header := find_header(rows, time)) is not None:
                guesses.append(guess(mark, rows, header))
                # A title may look like a header, and be narrower than the data.
                width = len(_split(end[-1:], mark)[0])
                first = next((i for i, row in enumerate(rows) if len(row) == width), header)
                if not guesses[-1].fits and is_header(rows[first], None):
                    guesses.append(guess(mark, rows, first))
        is_last = len(lines) < size or sum(map(len, lines)) + size > HEAD_BYTES
        if guesses and (is_last or best(guesses).is_sound):
            return best(guesses).delimiter, best(guesses).header
        if is_last:
            first = next((i for i, line in enumerate(lines) if line.strip()), 0)
            return delimiters[0] if dialect.delimiter else ",", first
        size *= 4


def _parse(content: bytes, source: str, delimiter: str, skip: int, width: int) -> pd.DataFrame:
    """Every cell as text, indexed by row number, without the empty rows."""
    skipped: list[int] = []
    ragged: list[arrow_csv.InvalidRow] = []

    def on_ragged(row: arrow_csv.InvalidRow) -> str:
        if row.text.strip(f' \t"{delimiter}'):
            ragged.append(row)
        else:
            skipped.append(row.number - 1)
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
        if not cut and row.actual_columns > width and row.text.rstrip().endswith(delimiter):
            fix = "If only the delimiter at the end of those rows is too many, remove it."
        raise UsageError(
            f"{source}, row {skip + row.number}: {row.actual_columns} cells under a header of "
            f"{width}. Such rows: {len(ragged)}{' or more' * (len(ragged) >= MOST_RAGGED)}. {fix} "
            """If the layout is misread, set it, as in 'data.delimiter=";"' or data.header_row=3."""
        )
    numbers = np.arange(len(frame) + len(skipped)) + 1
    frame.index = pd.Index(skip + np.delete(numbers, skipped))
    if len(frame) and "\n" in frame.iat[-1, -1].strip() and not content.rstrip().endswith(b'"'):
        raise UsageError(
            f"{source}, row {frame.index[-1]}: a quotation mark is never closed, so the rest of "
            "the file would be one cell. Close it or remove it."
        )
    starts_empty = frame[frame["0"].str.strip() == ""]
    empty = starts_empty.index[starts_empty.apply(lambda c: c.str.strip() == "").all(axis=1)]
    return frame.drop(empty) if len(empty) else frame

"""Opening a table: delimited text, Parquet or xlsx, packed or not, or a folder or zip of them."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from rul_exp.data.size import LARGE_CELLS, SizeLimit, as_float32
from rul_exp.data.table.cells import (
    TIME_NAMES,
    UNIT_NAMES,
    Cells,
    Dialect,
    Request,
    key,
    objects_as_text,
    usual_columns,
)
from rul_exp.data.table.files.folders import SUFFIXES, read_folder
from rul_exp.data.table.files.non_data_rows import data_rows
from rul_exp.data.table.files.text import read_delimited
from rul_exp.data.table.files.workbook import read_workbook
from rul_exp.errors import UsageError, suggest
from rul_exp.inputs import protect
from rul_exp.progress import with_progress

UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, NotImplementedError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException),
)


def read_cells(
    path: Path | pd.DataFrame,
    dialect: Dialect,
    time: str | None = None,
    unit: str | None = None,
    habits: dict[str, Any] | None = None,
    exact: list[str] | None = None,
) -> Cells:
    """`Request` describes the arguments."""
    if not isinstance(path, Path | str):
        return data_rows(Cells.of_frame(path, dialect))
    path = Path(path).expanduser()
    if not path.exists() and (named := re.fullmatch(r"(?i)(.*\.xls[xm]):(.+)", str(path))):
        path, dialect = Path(named[1]), replace(dialect, sheet=named[2])
    if not path.exists():
        siblings = [p.name for p in path.parent.glob("*") if p.suffix.lower() in SUFFIXES]
        raise UsageError(f"{path} does not exist. {suggest(path.name, siblings) * bool(siblings)}")
    protect(path)
    files = _files_under(path) if path.is_dir() else [path]
    exact = exact if exact is not None and _parquet_cells(files) > LARGE_CELLS else None
    limit = SizeLimit(str(path), dialect.max_megabytes)
    request = Request(dialect, limit, time, unit, habits or {}, exact)
    if not path.is_dir():
        return _read_file(path, request)
    members = [PurePosixPath(file.relative_to(path).as_posix()) for file in files]
    return read_folder(str(path), members, lambda m: _read_file(path / m, request), request)


def _files_under(folder: Path) -> list[Path]:
    try:
        visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise UsageError(f"{folder} cannot be read: {error.strerror}.") from None
    nested = [p for p in visible if p.is_dir() and not folder.resolve().is_relative_to(p.resolve())]
    return [p for p in visible if p.is_file()] + [f for p in nested for f in _files_under(p)]


def _parquet_cells(paths: list[Path]) -> int:
    cells = 0
    for path in paths:
        if path.suffix.lower() in (".parquet", ".pq") and path.is_file():
            from pyarrow import parquet

            with suppress(*DAMAGE):
                about = parquet.read_metadata(path)
                cells += about.num_rows * about.num_columns
    return cells


def _read_file(path: Path, request: Request) -> Cells:
    protect(path)
    request.limit.check(path.stat().st_size)
    try:
        with path.open("rb") as stream:
            # Parquet is read a column at a time, so that the file is never in memory.
            in_place = stream.seekable() and stream.peek(4).startswith(b"PAR1")
            return _read(stream if in_place else request.limit.read(stream), str(path), request)
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {str(error.strerror).lower()}.") from None


def _read(content: bytes | IO[bytes], source: str, request: Request) -> Cells:
    try:
        if not isinstance(content, bytes):
            return _read_parquet(content, source, request)
        for magic, module in UNPACKERS.items():
            if re.match(magic, content):
                content = request.limit.read(module.open(io.BytesIO(content)))
        if content.startswith(b"PK\x03\x04"):
            return _read_zip(content, source, request)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise UsageError(f"{source} is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if content.startswith(b"PAR1"):
            return _read_parquet(io.BytesIO(content), source, request)
        return data_rows(read_delimited(content, source, request))
    except UsageError:
        raise
    except DAMAGE as error:
        raise UsageError(f"{source} is truncated or damaged ({error}). Export it again.") from None


def _read_parquet(stream: IO[bytes], source: str, request: Request) -> Cells:
    from pyarrow import parquet

    request.limit.take_parquet(stream)
    file = parquet.ParquetFile(stream)
    names, columns = file.schema_arrow.names, []
    exact = {
        *map(key, request.exact or ()),
        *map(key, usual_columns(names, UNIT_NAMES + TIME_NAMES)),
    }
    for name in with_progress(names, source, "columns read"):
        column = file.read([name], use_threads=False).column(0)
        if request.exact is not None and column.type == pa.float64() and key(name) not in exact:
            column = pa.array(as_float32(column.to_numpy()))
        elif request.exact is not None and column.type == pa.int64() and not column.null_count:
            column = pa.array(pd.to_numeric(column.to_numpy(), downcast="integer"))
        columns.append(column)
        pa.default_memory_pool().release_unused()
    table = pa.table(columns, names, metadata=file.schema_arrow.metadata)
    frame = table.to_pandas(split_blocks=True, use_threads=False)
    frame = frame.reset_index(drop=all(n is None or n in frame for n in frame.index.names))
    frame = frame.set_axis(frame.index + 1)
    if frame.iloc[:, :1].isna().any(axis=None):
        frame = frame.dropna(how="all")
    return data_rows(Cells(objects_as_text(frame), source, request.dialect, "Parquet"))


def _read_zip(content: bytes, source: str, request: Request) -> Cells:
    archive = zipfile.ZipFile(io.BytesIO(content))
    entries: dict[PurePosixPath, zipfile.ZipInfo] = {}
    for entry in archive.infolist():
        # Some Windows programs write a path with backslashes.
        name = entry.filename.replace("\\", "/")
        if (
            not name.endswith("/")
            and entries.setdefault(PurePosixPath(name), entry).CRC != entry.CRC
        ):
            raise UsageError(f"{source} holds two different files named {name}. Keep one.")
    size = sum(entry.file_size for entry in entries.values())
    request.limit.check(size)
    if any(entry.flag_bits & 1 for entry in entries.values()):
        raise UsageError(f"{source} has a password. Unpack it first.")
    if PurePosixPath("[Content_Types].xml") in entries:
        request.limit.take(size)
        return read_workbook(content, source, request)

    def read(member: PurePosixPath) -> Cells:
        inner = request.limit.read(archive.open(entries[member]))
        if inner.startswith(b"PK\x03\x04") and member.suffix.lower() not in (".xlsx", ".xlsm"):
            raise UsageError(f"{source} holds another archive, {member}. Unpack it first.")
        return _read(inner, f"{source}/{member}", request)

    return read_folder(source, list(entries), read, request, zipped=True)

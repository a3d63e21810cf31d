"""Opening a table: delimited text, Parquet or xlsx, packed or not, or a folder or zip of them."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa

from rul_exp.data.size import SizeLimit
from rul_exp.data.table.cells import Cells, Dialect, Request, objects_as_text
from rul_exp.data.table.files.folders import SUFFIXES, read_folder
from rul_exp.data.table.files.non_data_rows import data_rows
from rul_exp.data.table.files.text import read_delimited
from rul_exp.data.table.files.workbook import read_workbook
from rul_exp.errors import UsageError, suggest
from rul_exp.inputs import protect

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
    request = Request(
        dialect, SizeLimit(str(path), dialect.max_megabytes), time, unit, habits or {}
    )
    if path.is_dir():
        folder = path
        members = [PurePosixPath(p.relative_to(path).as_posix()) for p in _files_under(path)]
        return read_folder(str(path), members, lambda m: _read_file(folder / m, request), request)
    return _read_file(path, request)


def _files_under(folder: Path) -> list[Path]:
    try:
        visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise UsageError(f"{folder} cannot be read: {error.strerror}.") from None
    nested = [p for p in visible if p.is_dir() and not folder.resolve().is_relative_to(p.resolve())]
    return [p for p in visible if p.is_file()] + [f for p in nested for f in _files_under(p)]


def _read_file(path: Path, request: Request) -> Cells:
    protect(path)
    request.limit.check(path.stat().st_size)
    try:
        with path.open("rb") as stream:
            content = request.limit.read(stream)
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {str(error.strerror).lower()}.") from None
    return _read(content, str(path), request)


def _read(content: bytes, source: str, request: Request) -> Cells:
    try:
        for magic, module in UNPACKERS.items():
            if re.match(magic, content):
                content = request.limit.read(module.open(io.BytesIO(content)))
        if content.startswith(b"PK\x03\x04"):
            return _read_zip(content, source, request)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise UsageError(f"{source} is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if content.startswith(b"PAR1"):
            return data_rows(_read_parquet(content, source, request))
        return data_rows(read_delimited(content, source, request))
    except UsageError:
        raise
    except DAMAGE as error:
        raise UsageError(f"{source} is truncated or damaged ({error}). Export it again.") from None


def _read_parquet(content: bytes, source: str, request: Request) -> Cells:
    from pyarrow import parquet

    request.limit.take_parquet(content)
    frame = parquet.ParquetFile(pa.BufferReader(content)).read().to_pandas()
    frame = frame.reset_index(drop=all(n is None or n in frame for n in frame.index.names))
    frame = objects_as_text(frame.set_axis(frame.index + 1).dropna(how="all"))
    return Cells(frame, source, request.dialect, "Parquet")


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

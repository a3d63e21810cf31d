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

from rul_exp.data.table.cells import Cells, Dialect, plain
from rul_exp.data.table.dirt import without_margins
from rul_exp.data.table.folders import SUFFIXES, read_folder
from rul_exp.data.table.sheets import read_workbook
from rul_exp.data.table.text import read_text
from rul_exp.errors import UsageError, suggest

UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, NotImplementedError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException),
)


def read_cells(
    path: Path | pd.DataFrame, dialect: Dialect, time: str | None = None, unit: str | None = None
) -> Cells:
    """`time` helps to find the header. `unit` names the column made of a folder's file names."""
    if not isinstance(path, Path | str):
        return without_margins(Cells.of_frame(path, dialect))
    path = Path(path).expanduser()
    if not path.exists() and (named := re.fullmatch(r"(?i)(.*\.xls[xm]):(.+)", str(path))):
        path, dialect = Path(named[1]), replace(dialect, sheet=named[2])
    if not path.exists():
        siblings = [p.name for p in path.parent.glob("*") if p.suffix.lower() in SUFFIXES]
        raise UsageError(f"{path} does not exist. {suggest(path.name, siblings) * bool(siblings)}")
    if not path.is_dir():
        return _read_file(path, dialect, time, unit)
    folder = path
    members = [PurePosixPath(p.relative_to(path).as_posix()) for p in _files_under(path)]
    return read_folder(
        str(path),
        members,
        lambda member: _read_file(folder / member, dialect, time, unit),
        time,
        unit,
    )


def _files_under(folder: Path) -> list[Path]:
    try:
        visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise UsageError(f"{folder} cannot be read: {error.strerror}.") from None
    nested = [p for p in visible if p.is_dir() and not folder.resolve().is_relative_to(p.resolve())]
    return [p for p in visible if p.is_file()] + [f for p in nested for f in _files_under(p)]


def _read_file(path: Path, dialect: Dialect, time: str | None, unit: str | None) -> Cells:
    _check_size(str(path), path.stat().st_size, dialect)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {str(error.strerror).lower()}.") from None
    return _read(content, str(path), dialect, time, unit)


def _read(
    content: bytes, source: str, dialect: Dialect, time: str | None, unit: str | None
) -> Cells:
    try:
        for magic, module in UNPACKERS.items():
            if re.match(magic, content):
                content = _unpacked(module.open(io.BytesIO(content)), source, dialect)
        if content.startswith(b"PK\x03\x04"):
            return _read_zip(content, source, dialect, time, unit)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise UsageError(f"{source} is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if content.startswith(b"PAR1"):
            return without_margins(_read_parquet(content, source, dialect))
        return without_margins(read_text(content, source, dialect, time))
    except UsageError:
        raise
    except DAMAGE as error:
        raise UsageError(f"{source} is truncated or damaged ({error}). Export it again.") from None


def _unpacked(packed: Any, source: str, dialect: Dialect) -> bytes:
    content = bytearray()
    while chunk := packed.read(1 << 24):
        content += chunk
        _check_size(source, len(content), dialect)
    return bytes(content)


def _check_size(source: str, size: int, dialect: Dialect) -> None:
    if size > dialect.max_megabytes * 2**20:
        raise UsageError(
            f"{source} is over the size limit of {dialect.max_megabytes:g} MB, uncompressed. Keep "
            "fewer rows or columns, or raise data.max_megabytes if you have the memory."
        )


def _read_parquet(content: bytes, source: str, dialect: Dialect) -> Cells:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    _check_size(source, 8 * file.metadata.num_rows * file.metadata.num_columns, dialect)
    frame = file.read().to_pandas()
    frame = frame.reset_index(drop=all(n is None or n in frame for n in frame.index.names))
    frame = plain(frame.set_axis(frame.index + 1).dropna(how="all"))
    return Cells(frame, source, dialect, "Parquet")


def _read_zip(
    content: bytes, source: str, dialect: Dialect, time: str | None, unit: str | None
) -> Cells:
    archive = zipfile.ZipFile(io.BytesIO(content))
    entries = {PurePosixPath(e.filename): e for e in archive.infolist() if not e.is_dir()}
    _check_size(source, sum(entry.file_size for entry in entries.values()), dialect)
    if PurePosixPath("[Content_Types].xml") in entries:
        return without_margins(read_workbook(content, source, dialect, time))
    if any(entry.flag_bits & 1 for entry in entries.values()):
        raise UsageError(f"{source} has a password. Unpack it first.")

    def read(member: PurePosixPath) -> Cells:
        inner = archive.read(entries[member])
        if inner.startswith(b"PK\x03\x04") and member.suffix.lower() not in (".xlsx", ".xlsm"):
            raise UsageError(f"{source} holds another archive, {member}. Unpack it first.")
        return _read(inner, f"{source}/{member}", dialect, time, unit)

    return read_folder(source, list(entries), read, time, unit, zipped=True)

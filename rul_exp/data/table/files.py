"""Opening a table: delimited text, Parquet, xlsx, or a folder of them."""

import gzip
import logging
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rul_exp.data.table.cells import UNIT_NAMES, Cells, Dialect, usual_column
from rul_exp.data.table.text import HEAD_ROWS, find_header, read_text
from rul_exp.errors import UsageError, suggest

log = logging.getLogger(__name__)

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", ".parquet", ".pq", ".xlsx", ".xlsm")


def read_cells(
    path: Path | pd.DataFrame, dialect: Dialect, time: str | None = None, unit: str | None = None
) -> Cells:
    """`time` helps to find the header. `unit` names the column made of a folder's file names."""
    if not isinstance(path, Path):
        return Cells.of_frame(path, dialect)
    path = path.expanduser()
    if path.is_dir():
        return _read_folder(path, dialect, time, unit)
    if not path.exists():
        siblings = [p.name for p in path.parent.glob("*") if p.suffix.lower() in SUFFIXES]
        raise UsageError(f"{path} does not exist. {suggest(path.name, siblings) * bool(siblings)}")
    _check_size(path, path.stat().st_size, dialect)
    try:
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PAR1":
            return _read_parquet(path, dialect)
        if magic == b"PK\x03\x04":
            return _read_xlsx(path, dialect, time)
        if magic == b"\xd0\xcf\x11\xe0":
            raise UsageError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if magic[:2] != b"\x1f\x8b":
            return read_text(path.read_bytes(), str(path), dialect, time)
        with gzip.open(path) as packed:
            content = bytearray()
            while chunk := packed.read(1 << 24):
                content += chunk
                _check_size(path, len(content), dialect)
        return read_text(bytes(content), str(path), dialect, time)
    except PermissionError:
        raise UsageError(f"{path} cannot be read: permission denied.") from None
    except UsageError:
        raise
    except (OSError, EOFError, ValueError, KeyError, zlib.error, zipfile.BadZipFile) as error:
        raise UsageError(f"{path} is truncated or damaged ({error}). Export it again.") from None


def _check_size(path: Path, size: int, dialect: Dialect) -> None:
    if size > dialect.max_megabytes * 2**20:
        raise UsageError(
            f"{path} is over the size limit of {dialect.max_megabytes:g} MB, uncompressed. Keep "
            "fewer rows or columns, or raise data.max_megabytes if you have the memory."
        )


def _read_parquet(path: Path, dialect: Dialect) -> Cells:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    _check_size(path, 8 * metadata.num_rows * metadata.num_columns, dialect)
    frame = pd.read_parquet(path)
    frame = frame.reset_index(drop=not any(frame.index.names))
    return Cells(frame.set_axis(frame.index + 1).dropna(how="all"), str(path), dialect, "Parquet")


def _read_xlsx(path: Path, dialect: Dialect, time: str | None) -> Cells:
    with zipfile.ZipFile(path) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()), dialect)
    sheets = pd.read_excel(
        path, sheet_name=None, header=None, dtype=object, na_filter=False, engine="openpyxl"
    )
    sheets = {name: sheet for name, sheet in sheets.items() if not sheet.empty}
    if not sheets:
        raise UsageError(f"{path} is empty. Export it again.")
    if dialect.sheet not in sheets and (dialect.sheet or len(sheets) > 1):
        raise UsageError(f"{path} has the sheets {', '.join(sheets)}. Choose one with data.sheet.")
    name = dialect.sheet or next(iter(sheets))
    sheet = sheets[name].mask(sheets[name] == "")
    sheet = sheet.set_axis(sheet.index + 1).dropna(how="all").dropna(how="all", axis=1)
    head = sheet.head(HEAD_ROWS).fillna("").astype(str).to_numpy().tolist()
    header = find_header(head, time) or 0
    frame = sheet.iloc[header + 1 :].set_axis(head[header], axis=1).infer_objects()
    return Cells(frame, str(path), dialect, f"xlsx, sheet '{name}'")


def _read_folder(folder: Path, dialect: Dialect, time: str | None, unit: str | None) -> Cells:
    visible = sorted(p for p in folder.iterdir() if not p.name.startswith((".", "~$")))
    paths = [p for p in visible if p.is_file() and p.suffix.lower() in SUFFIXES]
    if not paths:
        raise UsageError(f"{folder} holds no table. Its files must end in {', '.join(SUFFIXES)}.")
    if others := [p.name for p in visible if p not in paths]:
        log.warning("Not tables, so not read from %s: %s", folder, ", ".join(others))
    tables, size = [], 0
    for path in paths:
        tables.append(read_cells(path, dialect, time))
        size += int(tables[-1].frame.memory_usage().sum()) // 2
        _check_size(folder, size, dialect)
    first = tables[0]
    has_unit = first.find(unit) if unit else usual_column(first.names, UNIT_NAMES[:-1])
    frames = []
    for path, table in zip(paths, tables, strict=True):
        for name in table.names:
            first.require(name, f"which {path.name} has")
        columns = [table.require(name, f"which {paths[0].name} has") for name in first.names]
        frame = table.frame[columns].set_axis(first.names, axis=1)
        if not has_unit:
            frame.insert(0, unit or "unit", Path(path.name.removesuffix(".gz")).stem)
        frames.append(frame)
    files = pd.Categorical.from_codes(
        np.repeat(np.arange(len(paths)), [len(frame) for frame in frames]), list(map(str, paths))
    )
    layout = f"{len(paths)} files, {first.layout}"
    return replace(
        first, frame=pd.concat(frames), source=str(folder), layout=layout, files=pd.Series(files)
    )

"""Many files as one table: a file for each unit, for each day, or for each partition."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import numpy as np
import pandas as pd

from rul_exp.data.size import SizeLimit
from rul_exp.data.table.cells import (
    TIME_NAMES,
    UNIT_NAMES,
    Cells,
    NoRows,
    Request,
    key,
    objects_as_text,
)
from rul_exp.data.table.files.parts import counted_on
from rul_exp.data.table.files.text import NoHeader
from rul_exp.data.table.messages import NeedsOptions, Notes, first_few
from rul_exp.errors import UsageError
from rul_exp.progress import with_progress

log = logging.getLogger(__name__)

PACKED = (".gz", ".bz2", ".xz", ".zip")
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xlsm", *PACKED)
NOT_DATA = r"(?i)(read[ _-]?me|licen[cs]e)(\.\w+)?"
# Hidden files, Excel's locks, and what Spark and macOS leave beside the data.
SYSTEM_FILES = (
    r"\..*|~\$.*|__MACOSX|_SUCCESS|_temporary|_(common_)?metadata|_(started|committed)_.*"
)
DAY_IN_NAME = r"(?<!\d)((?:19|20)\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3]\d)(?!\d)"
FILE_NAMES = "the files' names"


class NotOneTable(UsageError):
    """A folder that is laid out for `data=waveforms`."""


def read_folder(
    source: str,
    members: list[PurePosixPath],
    read: Callable[[PurePosixPath], Cells],
    request: Request,
    zipped: bool = False,
) -> Cells:
    time, unit = request.time, request.unit
    paths, nested = _tables(source, members, zipped)
    notes = Notes()
    # A model of units in parts may be given such folders, one of them, or a file for each unit.
    kinds = {re.sub(r"\d", "", stem(path.name)) for path in paths}
    in_parts = request.dialect.parts
    if in_parts is None and "parts" in request.habits:
        in_parts = nested or kinds <= set(request.habits["parts"])
    tables: dict[PurePosixPath, Cells] = {}
    for path in with_progress(paths, source, "files read"):
        try:
            table = _with_partitions(read(path), path, request.limit)
        except NoRows:
            notes.count("files without rows", str(path), 1)
            continue
        except NoHeader:
            if tables or len(paths) == 1:
                raise
            raise _snapshots(source, f"{path} has no header") from None
        if nested and not in_parts and not tables and not _has_unit(table, unit):
            raise _no_unit(source, path, table, time)
        tables[path] = table
        notes.tidied |= table.notes.tidied
    if not tables:
        raise NoRows(f"{source} has no rows of data. Export it again.")
    first = next(iter(tables.values()))
    if zipped and len(paths) == 1 and not in_parts:
        return replace(first, layout=f"zip, {first.layout}")
    lengths = [len(table.frame) for table in tables.values()]
    file_of_row = np.repeat(np.arange(len(tables)), lengths)
    files = pd.Categorical.from_codes(file_of_row, [table.source for table in tables.values()])
    cells = replace(
        first,
        frame=_stacked(source, list(tables.values()), request.limit),
        source=source,
        layout=f"{len(tables)} files, {first.layout}",
        files=pd.Series(files),
        notes=notes,
    )

    def with_column(name: str, of_file: list[str]) -> Cells:
        column = pd.Categorical(of_file)[file_of_row]
        return replace(cells.with_columns({name: column}), borrowed={name: FILE_NAMES})

    if in_parts:
        notes.habits["parts"] = []
        if not _has_unit(cells, unit):
            cells = with_column(unit or "unit", owners := _owners(source, list(tables)))
            notes.habits["parts"] = sorted(kinds - {re.sub(r"\d", "", name) for name in owners})
        return counted_on(cells, file_of_row, time, unit)
    if not _has_unit(cells, unit):
        return with_column(unit or "unit", [stem(path.name) for path in tables])
    days = [re.search(DAY_IN_NAME, path.as_posix()) for path in tables]
    if not all(days) or cells.role(time, TIME_NAMES):
        return cells
    return with_column(time or "date", ["-".join(day.groups()) for day in days if day])


def stem(name: str) -> str:
    path = PurePosixPath(name)
    return PurePosixPath(path.stem).stem if path.suffix.lower() in PACKED else path.stem


def natural(name: object) -> list[str | int]:
    """A sort key under which file2 comes before file10."""
    return [int(p) if i % 2 else p for i, p in enumerate(re.split(r"([0-9]+)", str(name)))]


def _tables(
    source: str, members: list[PurePosixPath], zipped: bool
) -> tuple[list[PurePosixPath], bool]:
    """The files to read, and whether they lie in subfolders other than partitions."""

    def folders(path: PurePosixPath) -> list[str]:
        return [part for part in path.parent.parts if "=" not in part]

    visible = [m for m in members if not any(re.fullmatch(SYSTEM_FILES, part) for part in m.parts)]
    tables = [
        m for m in visible if m.suffix.lower() in SUFFIXES and not re.fullmatch(NOT_DATA, m.name)
    ]
    if zipped and len(visible) == 1:
        return visible, False
    if not tables:
        raise UsageError(f"{source} holds no table. Its files must end in {', '.join(SUFFIXES)}.")
    tables = [path for path in tables if not folders(path)] or tables
    if others := sorted(set(visible) - set(tables)):
        log.warning(
            "Not tables, or in subfolders, so not read from %s: %s", source, first_few(others)
        )
    places = {tuple(folders(path)) for path in tables}
    return sorted(tables, key=natural), len(places) > 1 or (places != {()} and not zipped)


def _owners(source: str, paths: list[PurePosixPath]) -> list[str]:
    """The name of each file's folder, or its whole path where two folders share a name."""
    folders = {path.parent for path in paths}
    if len({folder.name for folder in folders}) < len(folders):
        return [str(path.parent) for path in paths]
    return [path.parent.name or Path(source).resolve().name.removesuffix(".zip") for path in paths]


def _no_unit(source: str, path: PurePosixPath, table: Cells, time: str | None) -> UsageError:
    """Whether a folder is a unit or a batch of units decides the lives, so it is not guessed."""
    reason = (
        f"{path} is in a subfolder and has no unit column. If each folder is one unit, and its "
        "files are the parts of its record, set data.parts=true"
    )
    if time or re.search("cycle|hour|day|date|age", key(table.role(None, TIME_NAMES))):
        return NeedsOptions(
            f"{source}: {reason}. If each file is a unit, put all in one folder.", parts=True
        )
    return _snapshots(source, reason)


def _snapshots(source: str, reason: str) -> NotOneTable:
    return NotOneTable(
        f"{source} cannot be read as one table. {reason}. If it has a folder for each unit and a "
        "file for each vibration snapshot, each snapshot must become one row of features: use "
        "data=waveforms with data.sample_rate=HZ."
    )


def _has_unit(cells: Cells, unit: str | None) -> bool:
    return bool(cells.role(unit, UNIT_NAMES[:-1]))


def _with_partitions(table: Cells, path: PurePosixPath, limit: SizeLimit) -> Cells:
    """A folder named `site=north` stands for a column."""
    limit.take(len(table.frame) * sum(len(part) for part in path.parent.parts if "=" in part))
    pairs = (unquote(part).partition("=") for part in path.parent.parts if "=" in part)
    columns = {
        name: [value.replace("__HIVE_DEFAULT_PARTITION__", "")] * len(table.frame)
        for name, _, value in pairs
        if name not in table.frame
    }
    return table.with_columns(columns) if columns else table


def _stacked(source: str, tables: list[Cells], limit: SizeLimit) -> pd.DataFrame:
    """Columns match by name. One that a file lacks is missing in that file's rows."""
    known: dict[str, int] = {}
    frames = []
    for table in tables:
        spare = {key(name): name for name in known if name not in table.frame}
        names = [name if name in known else spare.pop(key(name), name) for name in table.names]
        known |= {name: known.get(name, 0) + 1 for name in names}
        frames.append(table.frame.set_axis(names, axis=1))
    empty = sum(len(frame) * (len(known) - frame.shape[1]) for frame in frames)
    limit.take(cells=empty, cause=f"as its files have {len(known):,} different columns")
    if partial := [
        f"{name}' in {n} of {len(tables)}" for name, n in known.items() if n < len(tables)
    ]:
        listed = ", ".join(f"'{entry}" for entry in partial[:8]) + ", ..." * (len(partial) > 8)
        log.warning("%s: some columns are missing from some files. There is %s.", source, listed)
    return objects_as_text(pd.concat(frames))

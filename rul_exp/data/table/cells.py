"""A table whose columns are not yet interpreted, and that knows where each cell came from."""

import re
import unicodedata
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.size import USUAL_MEGABYTES, SizeLimit
from rul_exp.data.table.messages import Notes
from rul_exp.errors import UsageError, suggest
from rul_exp.parts import Count, Positive

# In order of preference, as `key` spells them.
UNIT_NAMES = [
    f"{noun}{suffix}"
    for noun in "unit engine asset machine equipment device cell battery bearing pump motor "
    "turbine vehicle component serial".split()
    for suffix in ("", "_id", "id", "_number", "_nr", "_no", "_name")
] + ["id"]
TIME_NAMES = (
    "cycle cycles time_in_cycles time_cycles cycle_number cycle_index time hours hour "
    "operating_hours running_hours run_hours hour_meter age timestamp time_stamp datetime "
    "date_time date day days time_step timestep step t cycle_num cycle_no cycle_nr cycle_id "
    "cycle_count elapsed elapsed_time runtime run_time operating_time time_of_day"
).split()


def key(name: object) -> str:
    """A column name without its case, spacing and punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]+", "_", text).strip("_")


def usual_column(names: list[str], usual: list[str]) -> str | None:
    """The column with the most usual of these names, ignoring a unit in brackets after it."""
    return next(iter(usual_columns(names, usual)), None)


def usual_columns(names: list[str], usual: list[str]) -> list[str]:
    """All such columns, the most usual first."""
    keys = {name: key(re.sub(r"[(\[].*[)\]]\s*$", "", name)) for name in names}
    return sorted((n for n in keys if keys[n] in usual), key=lambda n: usual.index(keys[n]))


def is_row_number(column: str) -> bool:
    return bool(re.fullmatch(r"unnamed_\d+|index", key(column)))


class NoRows(UsageError):
    """An empty table, which in a folder is no fault."""


@dataclass(frozen=True)
class Dialect:
    """What a file cannot say about itself. None means: work it out, or ask."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    max_megabytes: Positive = USUAL_MEGABYTES
    keep_case: bool = False
    # So that these do not move the positional arguments of a subclass.
    _: KW_ONLY
    year_first: bool | None = None
    delimiter: str | None = None
    header_row: Count | None = None
    parts: bool | None = None


@dataclass(frozen=True)
class Request:
    """What is known of a table before it is opened, the same for each of its files."""

    dialect: Dialect
    limit: SizeLimit
    #: The time column helps to find the header. The unit column may be made of files' names.
    time: str | None = None
    unit: str | None = None
    #: The options that an earlier table of its kind needed. They hold where this one fits them.
    habits: dict[str, Any] = field(default_factory=dict)
    #: If set, Parquet's floats are rounded to float32 as they are read, but for these columns.
    exact: list[str] | None = None


@dataclass
class Cells:
    """`frame` holds text, or typed columns where the format has types. Its index is row numbers."""

    frame: pd.DataFrame
    source: str
    dialect: Dialect = field(default_factory=Dialect)
    #: How the file was read, in a few words.
    layout: str = "table"
    delimiter: str | None = None
    #: For a folder, the file of each row.
    files: pd.Series | None = None
    notes: Notes = field(default_factory=Notes)
    #: The columns that came from elsewhere, such as a register or the files' names, and from where.
    borrowed: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = [" ".join(str(name).split()) for name in self.frame.columns]
        names = [unicodedata.normalize("NFC", n) or f"Unnamed: {i}" for i, n in enumerate(names)]
        if len(set(names)) < len(names):
            twice = [name for name in names if names.count(name) > 1]
            raise UsageError(f"{self.source} has two columns named '{twice[0]}'. Rename one.")
        if not len(self.frame):
            raise NoRows(f"{self.source} has no rows of data. Export it again.")
        self.frame = self.frame.set_axis(names, axis=1)
        for name in ("encoding", "delimiter", "header_row"):
            if given := getattr(self.dialect, name):
                self.notes.habits[name] = given

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, dialect: Dialect) -> "Cells":
        if not isinstance(frame, pd.DataFrame):
            raise UsageError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
        limit = SizeLimit("The DataFrame", dialect.max_megabytes)
        # pandas may hold a repeated text once, and `objects_as_text` writes it out for each row.
        for position, dtype in enumerate(frame.dtypes):
            if dtype.kind == "O" and not isinstance(dtype, pd.StringDtype):
                column = frame.iloc[:, position].to_numpy(dtype=object)
                limit.take(sum(len(cell) for cell in column if isinstance(cell, str | bytes)))
        in_index = any(name is not None and name not in frame for name in frame.index.names)
        return cls(objects_as_text(frame.reset_index(drop=not in_index)), "The DataFrame", dialect)

    def take(self, rows: Array | slice, columns: list[str] | None = None) -> "Cells":
        frame = self.frame if columns is None else self.frame[columns]
        files = None if self.files is None else self.files.iloc[rows]
        return replace(self, frame=frame.iloc[rows], files=files)

    def keep(self, rows: Array) -> "Cells":
        """As `take`, but a large table hands its columns over one by one, and is left empty."""
        if not self.notes.habits.get("float32"):
            return self.take(rows)
        moved = {name: self.frame.pop(name).array.take(rows) for name in self.names}
        kept = self.take(rows)
        return replace(kept, frame=pd.DataFrame(moved, kept.frame.index, copy=False))

    def check_size(self, rows: int, columns: int, cause: str) -> None:
        """Call it before a table of that shape is made of this one."""
        limit = SizeLimit(self.source, self.dialect.max_megabytes)
        limit.check(cells=rows * columns, cause=f"{cause} ({rows:,} rows of {columns:,} columns)")

    def with_columns(self, columns: dict[str, Any]) -> "Cells":
        """With these arrays added, or in place of the columns of their names."""
        added = pd.DataFrame(columns).set_axis(self.frame.index)
        kept = self.frame.drop(columns=list(columns), errors="ignore")
        return replace(self, frame=pd.concat([kept, added], axis=1))

    @property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()

    def find(self, name: str) -> str | None:
        """The column of that name, exactly or but for case, spacing and punctuation."""
        if name in self.frame:
            return name
        wanted = key(name)
        similar = [column for column in self.names if key(column) == wanted]
        return similar[0] if len(similar) == 1 else None

    def role(self, name: str | None, usual: list[str]) -> str | None:
        """The column of that name or, if none is given, the one with the most usual name."""
        return self.find(name) if name else usual_column(self.names, usual)

    def require(self, name: str, role: str) -> str:
        if column := self.find(name):
            return column
        raise UsageError(
            f"{self.source} has no column '{name}' ({role}). {suggest(name, self.names)}"
        )

    def error(self, position: int, column: str, problem: str) -> UsageError:
        place = self.borrowed.get(column) or self.where(position)
        return UsageError(f"{place}, column '{column}': {problem}")

    def where(self, position: int) -> str:
        source = self.source if self.files is None else self.files.iloc[position]
        return f"{source}, row {self.frame.index[position]}"


def objects_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """With bytes, lists and other such objects written as text."""

    def as_text(cell: object) -> str:
        return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)

    frame = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, position]
        if dtype.kind in "OSVc" and not isinstance(dtype, pd.StringDtype):
            column = column.astype(object).infer_objects()
            if column.dtype.kind in "Oc" and not isinstance(column.dtype, pd.StringDtype):
                column = column.map(as_text, na_action="ignore").astype("str")
            frame.isetitem(position, column)
    return frame

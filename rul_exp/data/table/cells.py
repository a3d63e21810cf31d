"""A table whose columns are not yet interpreted, and that knows where each cell came from."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from rul_exp.errors import UsageError, suggest
from rul_exp.parts import Positive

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
    "date_time date day days time_step timestep step t"
).split()


def key(name: object) -> str:
    """A column name without its case, spacing and punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]+", "_", text).strip("_")


def usual_column(names: list[str], usual: list[str]) -> str | None:
    """The column with the most usual of these names, ignoring a unit in brackets after it."""
    by_key = {key(re.sub(r"[(\[].*[)\]]\s*$", "", name)): name for name in reversed(names)}
    return next((by_key[name] for name in usual if name in by_key), None)


@dataclass(frozen=True)
class Dialect:
    """What a file cannot say about itself. None means: work it out, or ask."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    max_megabytes: Positive = 1024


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

    def __post_init__(self) -> None:
        names = [" ".join(str(name).split()) for name in self.frame.columns]
        names = [unicodedata.normalize("NFC", n) or f"Unnamed: {i}" for i, n in enumerate(names)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise UsageError(f"{self.source} has two columns named '{twice[0]}'. Rename one.")
        if self.frame.empty:
            raise UsageError(f"{self.source} has no rows of data. Export it again.")
        self.frame = self.frame.set_axis(names, axis=1)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, dialect: Dialect) -> "Cells":
        if not isinstance(frame, pd.DataFrame):
            raise UsageError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
        in_index = any(name is not None and name not in frame for name in frame.index.names)
        return cls(frame.reset_index(drop=not in_index), "The DataFrame", dialect)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, name: str) -> str | None:
        """The column of that name, exactly or but for case, spacing and punctuation."""
        if name in self.frame:
            return name
        similar = [column for column in self.names if key(column) == key(name)]
        return similar[0] if len(similar) == 1 else None

    def require(self, name: str, role: str) -> str:
        if column := self.find(name):
            return column
        raise UsageError(
            f"{self.source} has no column '{name}' ({role}). {suggest(name, self.names)}"
        )

    def error(self, position: int, column: str, problem: str) -> UsageError:
        return UsageError(f"{self.where(position)}, column '{column}': {problem}")

    def where(self, position: int) -> str:
        source = self.source if self.files is None else self.files.iloc[position]
        return f"{source}, row {self.frame.index[position]}"

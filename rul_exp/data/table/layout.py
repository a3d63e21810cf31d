"""The options that say how a table is shaped, and where its lives are recorded."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import InstanceOf

from rul_exp.data.table.cells import Dialect
from rul_exp.errors import UsageError
from rul_exp.parts import Count

Tabular = Path | InstanceOf[pd.DataFrame]
Summary = Literal["mean", "min", "max", "last"]
Purpose = Literal["train", "score", "predict"]

# The options that name a column which is never an input. The first place a row, and the second
# record its life. A new kind of outcome is listed there, and read in `lives/labelling.py`.
ROLES = ("unit", "time", "clock", "tag", "value")
LABELS = ("event", "start", "end", "rul", "entry", "mode", "count", "failed_after")
JOINED_TABLES = ("register", "failures", "last_rul")
# These are in the Schema under their own names, or hold for one export only.
NOT_REMEMBERED = ("unit", "time", "time_unit", "time_is_age", "as_of", "all_failed", *JOINED_TABLES)


@dataclass(frozen=True, kw_only=True)
class Layout(Dialect):
    """`docs/tables.md` describes each option."""

    unit: str | None = None
    time: str | None = None
    clock: str | None = None
    time_unit: Literal["days", "hours", "minutes", "seconds"] | None = None
    time_is_age: bool | None = None
    row_is_time: bool = False
    restarts: bool = False
    drop_incomplete: bool = False

    tag: str | None = None
    value: str | None = None
    every: float | str | None = None
    summaries: tuple[Summary, ...] = ("mean", "min", "max", "last")

    event: str | None = None
    all_failed: bool = False
    failure: str | tuple[str, ...] | None = None
    mode: str | None = None
    repairs: bool = False
    cut_after_failure: bool = False
    job_log: bool = False
    running: str | None = None
    running_above: float | None = None
    start: str | None = None
    end: str | None = None
    rul: str | None = None
    wear: str | None = None
    limit: float | str | None = None
    lifetimes: bool = False
    entry: str | None = None
    count: str | None = None
    total: Count | str | None = None
    survivors: str | None = None
    failed_after: str | None = None
    warranty: bool = False
    stress: dict[str, Literal["arrhenius", "power", "exponential"]] | None = None
    use: dict[str, float | str] | None = None
    as_of: str | None = None

    register: Tabular | None = None
    failures: Tabular | None = None
    last_rul: Path | None = None
    facts: dict[str, dict[str, float]] | None = None

    def check(self) -> None:
        """Refuse an option that lacks its partner, or that another would make void."""
        given = {
            name
            for name, value in self._options().items()
            if value is not None and value is not False
        }
        for name, partners in NEEDS.items():
            if name in given and not given & set(partners):
                raise UsageError(f"data.{name} needs {' or '.join(f'data.{p}' for p in partners)}.")
        for first, second in EXCLUSIVE:
            if {first, second} <= given:
                raise UsageError(f"data.{first} and data.{second} exclude each other. Keep one.")
        if self.every is not None and not self.every:
            raise UsageError(f"data.every={self.every} is not a period. Write 1, 30s, 1h or 1d.")
        if not self.summaries:
            raise UsageError("data.summaries is empty. Give some of [mean,min,max,last].")

    @property
    def dialect(self) -> Dialect:
        return Dialect(**{option.name: getattr(self, option.name) for option in fields(Dialect)})

    @property
    def has_outcome(self) -> bool:
        sources = (self.event, self.end, self.rul, self.wear, self.failures, self.last_rul)
        by_period = self.job_log or self.warranty or self.total or self.survivors
        by_period = by_period or self.failed_after
        return bool(by_period) or any(source is not None for source in sources)

    @property
    def named(self) -> list[str]:
        """Every text among the options, and so every column that has a role."""
        return [value for value in self._options().values() if isinstance(value, str)]

    def remembered(self) -> dict[str, Any]:
        """The options that a model keeps, as JSON values."""
        usual = Layout()._options()
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in self._options().items()
            if name not in NOT_REMEMBERED and value != usual[name]
        }

    def _options(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(Layout)[len(fields(Dialect)) :]}


NEEDS = {
    "as_of": ["end", "job_log"],
    "running_above": ["running"],
    "total": ["count"],
    "survivors": ["count"],
    "tag": ["value"],
    "value": ["tag"],
    "wear": ["limit"],
    "limit": ["wear"],
    "repairs": ["event", "failures", "mode", "job_log"],
    "cut_after_failure": ["event", "mode"],
    "failure": ["event", "failures", "mode"],
}
EXCLUSIVE = [
    ("end", "rul"),
    ("end", "last_rul"),
    ("rul", "last_rul"),
    ("repairs", "cut_after_failure"),
    ("failures", "cut_after_failure"),
    ("row_is_time", "time"),
    *(
        ("job_log", other)
        for other in "lifetimes restarts tag every failures start end rul last_rul wear".split()
    ),
    ("row_is_time", "restarts"),
    ("job_log", "failed_after"),
    *(
        ("survivors", other)
        for other in "total warranty event mode job_log failures tag every start end rul".split()
    ),
    *(("warranty", other) for other in ("total", "time", "entry")),
    *(
        (chart, other)
        for chart in ("warranty", "total")
        for other in "event mode failed_after job_log failures tag every start end rul".split()
    ),
    *(
        ("lifetimes", other)
        for other in "row_is_time restarts tag every repairs failures rul".split()
    ),
]

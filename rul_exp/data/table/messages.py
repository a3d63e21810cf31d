"""What reading a table has to tell its owner: what was tidied, and the options that would help."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


class NeedsOptions(UsageError):
    """A refusal that these `data.*` options would lift. `data check` tries them."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(message)
        self.options = options


@dataclass(frozen=True)
class NonNumbers:
    """The cells of a numeric column that are not numbers."""

    place: str
    column: str
    count: int
    spellings: list[str]


@dataclass
class Notes:
    """Shared by a table and all that is derived from it."""

    #: What was left out or read as missing, by kind and by place, so that none counts twice.
    tidied: dict[tuple[str, str], int] = field(default_factory=dict)
    strays: list[NonNumbers] = field(default_factory=list)
    #: Options that the table seems to call for, though it can be read without them.
    suggested: dict[str, Any] = field(default_factory=dict)
    #: How this table, or an earlier one of its kind, settled `day_first` and `decimal`.
    habits: dict[str, Any] = field(default_factory=dict)
    decimal_marks: set[str] | None = None

    def count(self, kind: str, where: str, number: int) -> None:
        if number:
            self.tidied[kind, where] = int(number)

    def report(self, source: str) -> None:
        totals: dict[str, int] = {}
        for (kind, _), number in self.tidied.items():
            totals[kind] = totals.get(kind, 0) + number
        if totals:
            found = "; ".join(f"{kind}: {number}" for kind, number in totals.items())
            log.warning("%s was tidied. %s.", source, found[0].upper() + found[1:])

    def refuse_strays(self, missing: tuple[str, ...]) -> None:
        """One refusal for all the columns read so far."""
        if not self.strays:
            return
        first = self.strays[0]
        spellings = list(dict.fromkeys(word for found in self.strays for word in found.spellings))
        markers = [*missing, *spellings[:12]]
        message = (
            f"{first.place}, column '{first.column}': '{first.spellings[0]}' is not a number. "
            f"Such cells: {sum(found.count for found in self.strays)}, in "
            f"{first_few(found.column for found in self.strays)}. Correct them, or mark them as "
            f"missing with {as_overrides(missing=markers)}."
        )
        if len(spellings) > 12 or any(re.search(r"\d", word) for word in spellings):
            raise UsageError(message)
        raise NeedsOptions(message, missing=markers)


def warn_of(names: Collection[object], what: str, advice: str = "") -> None:
    """If there are any: what they are, how many, and the first few."""
    if len(names):
        log.warning(f"{what}: {len(names)} ({first_few(names)}). {advice}".strip())


def first_few(names: Iterable[object], most: int = 5) -> str:
    shown = [f"'{name}'" for name in dict.fromkeys(names)]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def as_overrides(**options: Any) -> str:
    """Options as they are typed in a shell, quoted for it and for Hydra."""
    words = []
    for name, value in options.items():
        word = f"data.{name}={_literal(value)}"
        words.append("'" + word.replace("'", "'\\''") + "'" if {'"', "{"} & set(word) else word)
    return " ".join(words)


def _literal(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return f"{value:.12g}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_literal, value))}]"
    if isinstance(value, dict):
        # Hydra takes no quotes on a key, and a column is found whatever its punctuation.
        pairs = (re.sub(r"\W+", "_", k) + f":{_literal(v)}" for k, v in value.items())
        return f"{{{','.join(pairs)}}}"
    text = str(value)
    is_typed = re.fullmatch(r"(?i)true|false|null|nan|-?inf|[-\d._]+(e-?\d+)?", text)
    if re.fullmatch(r"[A-Za-z0-9_./%:-]+", text) and (not is_typed or text == "."):
        return text
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)  # Else OmegaConf would interpolate it.
    return '"' + text.replace('"', '\\"') + '"'


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Yield a list that takes the reader's warnings, which are then not shown."""
    warnings: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.getMessage() not in warnings:
                warnings.append(record.getMessage())

    logger, handler = logging.getLogger("rul_exp.data"), Collector(logging.WARNING)
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield warnings
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate

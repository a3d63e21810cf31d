"""What reading a table has to tell its owner: the dirt it met, and the options that would help."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


class Fixable(UsageError):
    """A refusal that these `data.*` options would lift. `data check` tries them."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(message)
        self.options = options


@dataclass(frozen=True)
class Strays:
    """The cells of a numeric column that are not numbers."""

    place: str
    column: str
    count: int
    spellings: list[str]


@dataclass
class Notes:
    """Shared by a table and all that is derived from it."""

    #: Counts by kind of dirt and by column or file, so that reading a column twice counts it once.
    dirt: dict[tuple[str, str], int] = field(default_factory=dict)
    strays: list[Strays] = field(default_factory=list)
    #: Options that the table seems to call for, though it can be read without them.
    suggested: dict[str, Any] = field(default_factory=dict)
    #: How this table, or an earlier one of its kind, settled `day_first` and `decimal`.
    habits: dict[str, Any] = field(default_factory=dict)
    decimal_marks: set[str] | None = None

    def count(self, kind: str, where: str, number: int) -> None:
        if number:
            self.dirt[kind, where] = int(number)

    def report(self, source: str) -> None:
        totals: dict[str, int] = {}
        for (kind, _), number in self.dirt.items():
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
            f"{some(found.column for found in self.strays)}. Correct them, or mark them as missing "
            f"with {spelled(missing=markers)}."
        )
        if len(spellings) > 12 or any(re.search(r"\d", word) for word in spellings):
            raise UsageError(message)
        raise Fixable(message, missing=markers)


def some(names: Iterable[object], most: int = 5) -> str:
    shown = [f"'{name}'" for name in dict.fromkeys(names)]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def spelled(**options: Any) -> str:
    """Options as they are typed in a shell, quoted for it and for Hydra."""
    words = []
    for name, value in options.items():
        word = f"data.{name}={_literal(value)}"
        words.append("'" + word.replace("'", "'\\''") + "'" if '"' in word else word)
    return " ".join(words)


def _literal(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return f"{value:.12g}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_literal, value))}]"
    text = str(value)
    is_typed = re.fullmatch(r"(?i)true|false|null|nan|-?inf|[-\d._]+(e-?\d+)?", text)
    if re.fullmatch(r"[A-Za-z0-9_./%:-]+", text) and (not is_typed or text == "."):
        return text
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)  # Else OmegaConf would interpolate it.
    return '"' + text.replace('"', '\\"') + '"'

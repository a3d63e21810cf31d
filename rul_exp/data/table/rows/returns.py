"""Telling a list of warranty returns: a row for each period of shipment and period of return."""

import re
from dataclasses import dataclass

from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.rows.life_columns import numbers
from rul_exp.data.table.times.parsing import kind_of

SHIPPED = r"ship|sold|sale|produc|buil[dt]|manufact|deliver|install|cohort|vintage"
RETURNED = r"return|claim|fail|repair|replace"
COUNTED = r"(^|_)(counts?|qty|quantity|units|volume|n|no|num|number|pcs)($|_)"
PERIOD = r"(^|_)(date|day|week|month|quarter|year|period)($|_)|(date|month)$"
IN_SERVICE = r"in_service|(^|_)(age|mis|mob|lag)($|_)"
LAYOUT = (
    "A list of warranty returns has four columns, with names such as ship_month, shipped, "
    "return_month (or months_in_service) and returns. Each row has the units that were shipped in "
    "its period of shipment, and those of them that came back in its one period of return."
)


@dataclass(frozen=True)
class ReturnList:
    """The names of its columns."""

    shipment: str
    period: str
    returns: str
    shipped: str | None

    @property
    def by_age(self) -> bool:
        return bool(re.search(IN_SERVICE, key(self.period)))

    @classmethod
    def of(cls, cells: Cells, shipped: str | None = None) -> "ReturnList | None":
        """By the names of the columns. `shipped` is the column that the user takes for a count."""

        def named(pattern: str, names: list[str]) -> list[str]:
            return [name for name in names if re.search(pattern, key(name))]

        likely = named(f"{SHIPPED}|{RETURNED}|{COUNTED}|{PERIOD}|{IN_SERVICE}", cells.names)
        if len(likely) < 3:
            return None
        periods = named(f"{PERIOD}|{IN_SERVICE}", likely)
        periods += [n for n in likely if n not in periods and _holds_periods(cells, n)]
        starts = named(SHIPPED, periods)
        rest = [name for name in periods if name not in starts]
        ends = named(RETURNED, rest) or named(IN_SERVICE, rest) or rest
        counts = [n for n in likely if n not in periods and _holds_counts(cells, n)]
        sold = named(SHIPPED, counts)
        back = named(RETURNED, counts) or [name for name in counts if name not in sold]
        if not (starts and ends and back):
            return None
        given = cells.find(shipped) if shipped else None
        others = [name for name in (given, *sold, *named(COUNTED, counts)) if name != back[0]]
        return cls(starts[0], ends[0], back[0], next(filter(None, others), None))


def _holds_periods(cells: Cells, column: str) -> bool:
    texts = cells.frame[column].dropna().head(50).astype(str)
    dated = texts[texts != ""].str.contains(r"\d{4}|^[A-Za-z]{3,9}\W\d\d$|\d[-/.]\d+[-/.]\d")
    return kind_of(cells, column) == "dates" and bool(dated.all())


def _holds_counts(cells: Cells, column: str) -> bool:
    """A column of 0 and 1 with a name such as `failed` is a status."""
    found = numbers(cells, column)
    is_status = re.fullmatch("fail(ed|ure)?|returned|repaired|replaced", key(column))
    return found is not None and (not is_status or bool((found > 1).any()))

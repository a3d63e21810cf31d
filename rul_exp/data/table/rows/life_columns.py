"""Telling the columns of life data by their names and contents, for advice only."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, is_row_number, key
from rul_exp.data.table.messages import Notes
from rul_exp.data.table.times.parsing import kind_of
from rul_exp.errors import UsageError

OUTCOME_NAMES = (
    r"(\w+_)?(status|state|outcome|event|failed|failure|censored|broken)(_\w+)?"
    r"|cens(or(ing)?)?(_\w+)?|delta|fail|dead|died"
)
COUNT_NAMES = (
    r"(unit_|item_|part_)?(counts?|qty|quantity|freq|frequency)(_of_\w+)?|n|num|number|units|pcs"
    r"|pieces|(n|no|nr|num|number)_?(of_)?(units|items|parts|pieces|in_state|in_group)"
)
# These may also be a mass or a number of boxes. They count only if the least is 1.
WEIGHT_NAMES = r"(case_)?(weights?|wt)|cases"
LIFE_NAMES = r"life|duration|ttf|fail|survival|age|hours|cycles|km|miles"
AGE_NAMES = (
    r"life|duration|ttf|survival|time|cycle|hour|minute|second|day|week|month|year|kilomet|mile"
    r"|distance|revs|revolution|(^|_)(age|km|hrs|mins?|secs?|exit|stop)($|_)"
)
ENTRY_NAMES = r"(^|_)(entry|entered|enter|truncat\w*|(watched|observed)_from|start_age)($|_)"
SOUND_NAMES = r"(last|prev\w*)_?(seen_|known_)?(sound|ok|good|insp|check|pass|seen)|failed_after"
STRESS_NAMES = {"arrhenius": r"temp|celsius|deg_?c", "power": r"volt|^kv|stress|load|pressure"}


def numbers(cells: Cells, column: str) -> Array | None:
    """(N,) with NaN for any cell that is no number. None for a column of something else."""
    if kind_of(cells, column) != "numbers":
        return None
    trial = replace(cells, notes=Notes(habits=cells.notes.habits))
    with suppress(UsageError):
        found = values.Numbers(trial, patient=True).read(column)
        return None if found is None or np.isnan(found).all() else found
    return None


def counts(cells: Cells, column: str) -> Array | None:
    found = numbers(cells, column)
    return found if found is not None and ((found >= 0) & (found % 1 == 0)).all() else None


def count_column(cells: Cells, rows: Array | slice = slice(None)) -> str | None:
    """One that is named as a count, holds counts in these rows, and does not just number them."""
    for name in cells.names:
        is_weight = re.fullmatch(WEIGHT_NAMES, key(name))
        if not (is_weight or re.fullmatch(COUNT_NAMES, key(name))):
            continue
        found = counts(cells.take(rows, [name]), name)
        if found is None or (is_weight and found.min() != 1):
            continue
        if (found > 1).any() and (np.diff(np.sort(found)) != 1).any():
            return name
    return None


def stress_law(column: str) -> str | None:
    return next((law for law, names in STRESS_NAMES.items() if re.search(names, key(column))), None)


def age_column(cells: Cells, free: list[str]) -> str | None:
    """The first that is named as an age, or else the only column of numbers with no other role."""
    count, found = count_column(cells), []
    for name in free:
        is_earlier = re.search(f"{ENTRY_NAMES}|{SOUND_NAMES}", key(name))
        if name == count or is_earlier or is_row_number(name):
            continue
        ages = numbers(cells, name)
        if ages is not None and len(np.unique(ages)) > 2 and np.nanmin(ages) >= 0:
            found.append(name)
    named = [n for pattern in (AGE_NAMES, LIFE_NAMES) for n in found if re.search(pattern, key(n))]
    plain = [name for name in found if not stress_law(name)]
    return next(iter(named or plain * (len(plain) == 1)), None)

"""Recognising a column that gives the answer away."""

import re

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet, evenly
from rul_exp.data.table.cells import key

ANSWER_NAMES = re.compile(
    r"(^|_)(rul|ttf|tte|eol|lifetime|lifespan|life|remaining|target|label)\d*($|_)"
    r"|remaininguseful|(time|cycles|hours|days)_?(to|until)_?(fail|event)|(cycles|hours|days)_left"
    r"|^(max|total|last|final)_(cycles?|time|age)$|(failure|fail|end)_(time|date|cycle|age)"
)
EVENT_NAMES = re.compile(r"(is_|has_)?(event|failed|failure|censored|broken|event_observed)")
UNITS_CHECKED = 300


def leak_by_name(column: str) -> str | None:
    if EVENT_NAMES.fullmatch(key(column)):
        return f"it seems to say whether a unit failed; if so, set data.event={column}"
    if ANSWER_NAMES.search(key(column)):
        return "its name suggests that it gives the answer away"
    return None


class LeakFinder:
    """Compares columns with the remaining lives of some of the failed units."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet.select(evenly(np.flatnonzero(fleet.failed), UNITS_CHECKED))
        self.by_rul = np.argsort(self.fleet.rul, kind="stable")

    def reason(self, channel: str) -> str | None:
        fleet = self.fleet
        # With equal lives, anything that counts time would look like the answer.
        if len(np.unique(fleet.end)) < 5:
            return None
        x = fleet.readings([channel])[:, 0]
        seen = ~np.isnan(x)
        if seen.sum() < 20 or np.ptp(x[seen]) == 0:
            return None
        life = fleet.end[fleet.unit_of_row]
        if _follows(x[self.by_rul], fleet.rul[self.by_rul]) or _same(x, fleet.rul):
            return "it is a function of the remaining life"
        if _same(x, life) or _same(x, fleet.lengths[fleet.unit_of_row]):
            return "it gives each unit's lifetime"
        if _same(x, fleet.time / np.maximum(life, 1e-12)) and not _same(x, fleet.time):
            return "it gives the fraction of life used"
        return None


def _same(x: Array, answer: Array) -> bool:
    seen = ~np.isnan(x)
    return bool(np.ptp(answer[seen]) > 0 and abs(np.corrcoef(x[seen], answer[seen])[0, 1]) > 0.9995)


def _follows(x: Array, rul: Array) -> bool:
    """Whether x only rises, or only falls, with the sorted `rul`: a capped RUL, or a flag."""
    seen = ~np.isnan(x)
    steps, apart = np.diff(x[seen]), np.diff(rul[seen]) > 1e-9 * rul.max()
    return bool((steps[~apart] == 0).all() and ((steps >= 0).all() or (steps <= 0).all()))

"""Recognising a column that gives the answer away."""

import logging
import math
import re

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet, evenly
from rul_exp.data.table.cells import key
from rul_exp.data.table.messages import as_overrides

log = logging.getLogger(__name__)

ANSWER_NAMES = re.compile(
    r"(^|_)(rul|ttf|tte|eol|lifetime|lifespan|life|remaining|target|label)\d*($|_)"
    r"|remaininguseful|(time|cycles|hours|days)_?(to|until)_?(fail|event)|(cycles|hours|days)_left"
    r"|^(max|total|last|final)_(cycles?|time|age)$|(failure|fail|end)_(time|date|cycle|age)"
)
EVENT_NAMES = re.compile(r"(is_|has_)?(event|failed|failure|censored|broken|event_observed)")
# A leak holds in every unit, so a sample finds it.
UNITS_CHECKED = 300


def leak_by_name(column: str) -> str | None:
    if EVENT_NAMES.fullmatch(key(column)):
        return f"it seems to say whether a unit failed; if so, set {as_overrides(event=column)}"
    if ANSWER_NAMES.search(key(column)):
        return "its name suggests that it gives the answer away"
    return None


def marks_failures(fleet: Fleet, channel: str) -> str | None:
    """As a cause of failure does, which is written on every row of the units that had one."""
    # One of this many equally likely patterns of gaps would match by chance.
    if math.comb(len(fleet), min(fleet.failed.sum(), (~fleet.failed).sum(), 5)) < 100:
        return None
    filled = ~np.isnan(fleet.values[:, fleet.channels.index(channel)])
    if np.array_equal(np.logical_or.reduceat(filled, fleet.first_rows), fleet.failed):
        return "it is filled in for the failed units and no others"
    return None


class LeakFinder:
    """Compares columns with the remaining lives of some of the failed units."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet.select(evenly(np.flatnonzero(fleet.failed), UNITS_CHECKED))
        self.by_rul = np.argsort(self.fleet.rul, kind="stable")

    def reason(self, channel: str) -> str | None:
        fleet = self.fleet
        lives = len(np.unique(fleet.end))
        # With lives that are all but equal, anything that counts time would look like the answer.
        if lives < 2 or _same(fleet.time, fleet.rul):
            return None
        x = fleet.readings([channel])[:, 0]
        seen = ~np.isnan(x)
        if seen.sum() < 20 or np.ptp(x[seen]) == 0:
            return None
        life = fleet.end[fleet.unit_of_row]
        if _follows(x[self.by_rul], fleet.rul[self.by_rul]) or _same(x, fleet.rul):
            return "it is a function of the remaining life"
        # Any fixed fact lies on a line through two or three lifetimes, so only a copy counts then.
        if lives < 5:
            return "it gives each unit's lifetime" if np.allclose(x[seen], life[seen]) else None
        if _same(x, life) or _same(x, fleet.lengths[fleet.unit_of_row]):
            return "it gives each unit's lifetime"
        if _same(x, fleet.time / np.maximum(life, 1e-12)) and not _same(x, fleet.time):
            # A sensor may wear linearly to a fixed level. A label runs from 0, or down to it.
            slope, at_start = np.polyfit((fleet.time / np.maximum(life, 1e-12))[seen], x[seen], 1)
            if min(abs(at_start), abs(at_start + slope)) < 0.05 * abs(slope):
                return "it gives the fraction of life used"
            log.warning(
                f"'{channel}' follows the fraction of life used almost exactly. If it was worked "
                "out from the life and not measured, name it in data.exclude."
            )
        return None


def _same(x: Array, answer: Array) -> bool:
    seen = ~np.isnan(x)
    varies = seen.any() and np.ptp(answer[seen]) > 0 and np.ptp(x[seen]) > 0
    return bool(varies and abs(np.corrcoef(x[seen], answer[seen])[0, 1]) > 0.9995)


def _follows(x: Array, rul: Array) -> bool:
    """Whether x only rises, or only falls, with the sorted `rul`: a capped RUL, or a flag."""
    seen = ~np.isnan(x)
    steps, apart = np.diff(x[seen]), np.diff(rul[seen]) > 1e-9 * rul.max()
    return bool((steps[~apart] == 0).all() and ((steps >= 0).all() or (steps <= 0).all()))

"""Telling a fault from an operating regime. Both move several channels at once."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import rel_entr

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly

MOST_FAILURES, MOST_CONTROLS = 200, 200
# Several rows, so that a fault that comes and goes is seen.
LAST_ROWS = 3
# The 0.1% point of chi-squared with one degree of freedom.
LEAST_DEVIANCE = 10.8
# A heavy load also raises the hazard, but young units run under it too.
LEAST_ODDS_RATIO = 10.0


class MatchedRows:
    """The last rows of failed units, rows of other units at the same ages, and early rows.

    This is a nested case-control sample. A state is a fault if units fail in it more often than
    their age explains, and it is rare in the first quarter of the records.
    """

    def __init__(self, fleet: Fleet) -> None:
        failed = evenly(np.flatnonzero(fleet.failed), MOST_FAILURES)
        units = evenly(np.arange(len(fleet)), MOST_CONTROLS)
        first, lengths, ages = fleet.first_rows[units], fleet.lengths[units], fleet.end[failed]
        #: (U, F) whether each control was watched at the age of each failure.
        self.at_risk = (fleet.entry[units, None] <= ages) & (ages <= fleet.end[units, None])
        self.at_risk &= units[:, None] != failed
        seen = [
            np.searchsorted(fleet.time[start : start + length], ages, "right")
            for start, length in zip(first, lengths, strict=True)
        ]
        back = np.arange(1, LAST_ROWS + 1)
        cases = fleet.first_rows[failed, None] + (fleet.lengths[failed, None] - back).clip(0)
        controls = first[:, None, None] + (np.array(seen)[..., None] - back).clip(0)
        early = first[:, None] + (lengths[:, None] * np.linspace(0, 0.25, 4)).astype(int)
        self.rows = np.unique(np.concatenate([cases.ravel(), controls.ravel(), early.ravel()]))
        self.places = [np.searchsorted(self.rows, rows) for rows in (cases, controls, early)]

    def has_fault(self, state: Array) -> bool:
        """`state` numbers the state at each of `rows`, with -1 where it is unknown."""
        cases, controls, early = (state[places] for places in self.places)
        judged = (cases >= 0).any(axis=-1)
        cases, controls, early = (
            cases[judged],
            controls[:, judged],
            early[(early >= 0).any(axis=-1)],
        )
        # One fault on top of several regimes makes several states, so they are tested together.
        suspects = [
            one
            for one in np.unique(cases[cases >= 0])
            if _odds(_share(cases, [one])) > LEAST_ODDS_RATIO * _odds(_share(early, [one]))
        ]
        if not suspects:
            return False
        at_risk = self.at_risk[:, judged] & (controls >= 0).any(axis=-1)
        own, others = _share(cases, suspects), (_share(controls, suspects) * at_risk).sum(axis=0)
        observed, expected = own.mean(), ((own + others) / (1 + at_risk.sum(axis=0))).mean()
        divergence = rel_entr(observed, expected) + rel_entr(1 - observed, 1 - expected)
        return bool(observed > expected and 2 * len(cases) * divergence > LEAST_DEVIANCE)


def _share(states: Array, chosen: list[int]) -> Array:
    """Of the known states along the last axis."""
    return np.isin(states, chosen).sum(axis=-1) / np.maximum((states >= 0).sum(axis=-1), 1)


def _odds(shares: Array) -> float:
    return float((shares.sum() + 0.5) / ((1 - shares).sum() + 0.5))

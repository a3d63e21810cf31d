"""Whether a unit of unknown age was new at its first row."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.blend.damage import excerpts, log_uniform, without_age
from rul_exp.data import Fleet
from rul_exp.features import Trends
from rul_exp.learners.trees import Trees
from rul_exp.parts import Fitted

# In median lives: the first rows that are judged, and the least that a used unit has missed.
OPENING, LEAST_MISSED = 0.2, 0.15
EXAMPLES, MOST_ROWS = 3000, 200_000
# The share of new units' openings that may be taken for used ones.
FALSE_ALARMS = 0.02


class Newness(Fitted):
    """Trees that tell the training units' real openings from excerpts of their later life."""

    threshold_ = 1.0

    def __init__(self) -> None:
        self.trees = Trees()

    def children(self) -> dict[str, Fitted]:
        return {"trees": self.trees}

    def fit(self, fleet: Fleet, fold: Array, trends: Trends, rng: np.random.Generator) -> None:
        """`fold` is (U,). Without later rows to learn from, no unit is ever taken for used."""
        since = fleet.time - fleet.entry[fleet.unit_of_row]
        later = np.flatnonzero(since >= LEAST_MISSED * trends.life_)
        if not len(later) or not trends.sensors_:
            return
        longest = max(OPENING * trends.life_ / fleet.step, 1.0)
        n = int(np.clip(MOST_ROWS / longest * 3, 400, EXAMPLES))
        used = np.arange(n) % 2 == 0
        first = np.where(used, rng.choice(later, n), rng.choice(fleet.first_rows, n))
        last = first + log_uniform(1, longest + 1, n, rng).astype(int) - 1
        unit = fleet.unit_of_row[first]
        copies = excerpts(fleet, first, np.minimum(last, fleet.last_rows[unit]))
        copies = without_age(copies, np.ones(n, dtype=bool))
        x, held_out = trends.at(copies, copies.last_rows), np.zeros(n)
        for k in np.unique(fold[unit]):
            held = fold[unit] == k
            self._grow(x[~held], used[~held], 12, int(rng.integers(2**31)))
            held_out[held] = self._chance(x[held])
        self.threshold_ = max(float(np.quantile(held_out[~used], 1 - FALSE_ALARMS)), 0.6)
        self._grow(x, used, 40, int(rng.integers(2**31)))

    def looks_used(self, fleet: Fleet, rows: Array, trends: Trends) -> Array:
        if self.threshold_ >= 1 or not len(rows):
            return np.zeros(len(rows), dtype=bool)
        opening = fleet.time - fleet.entry[fleet.unit_of_row] <= OPENING * trends.life_
        ends = np.maximum.accumulate(np.where(opening, np.arange(len(opening)), 0))
        ends, index = np.unique(ends[rows], return_inverse=True)
        return (self._chance(trends.at(fleet, ends)) > self.threshold_)[index]

    def _grow(self, x: Array, used: Array, trees: int, seed: int) -> None:
        leaves = self.trees.fit(x, used, np.ones(len(x)), trees, 5, seed).ravel()
        size = len(self.trees.feature_)
        counts = np.bincount(leaves, minlength=size)
        self.used_ = np.bincount(leaves, np.repeat(used, trees), size) / np.maximum(counts, 1)

    def _chance(self, x: Array) -> Array:
        return self.used_[self.trees.leaves(x)].mean(axis=1)

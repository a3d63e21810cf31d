"""Whether a unit of unknown age was new at its first row."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import expit

from rul_exp.data import Fleet
from rul_exp.features import Trends
from rul_exp.models.blend.augmentation import excerpts, log_uniform, without_age
from rul_exp.parts import Fitted

# In median lives: the first rows that are judged, and the least that a used unit has missed.
OPENING, LEAST_MISSED = 0.2, 0.15
# A unit that is watched for this many lives cannot have missed much, and has a history of its own.
OUTGROWN = 0.6
# Half are openings, which repeat, so more would add nothing. The rows bound the time.
EXAMPLES, MOST_ROWS = 3000, 200_000
# The share of new units' openings that may be taken for used ones.
FALSE_ALARMS = 0.03
# The inverse penalty for each training unit. There are only as many openings as units.
FREEDOM = 1.0


class PriorUse(Fitted):
    """Tells the training units' real openings from excerpts of their later life.

    It is a logistic regression on `Trends`, and on those times the length of the opening, since a
    slope from two rows means less than one from twenty. Trees would learn each opening by heart.
    """

    threshold_ = 1.0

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
        self.mean_, self.std_ = x.mean(axis=0), x.std(axis=0) + 1e-6
        for k in np.unique(fold[unit]):
            held = fold[unit] == k
            self._regress(x[~held], used[~held], len(fleet))
            held_out[held] = self._chance(x[held])
        self.threshold_ = max(float(np.quantile(held_out[~used], 1 - FALSE_ALARMS)), 0.5)
        self._regress(x, used, len(fleet))

    def looks_used(self, fleet: Fleet, rows: Array, trends: Trends) -> Array:
        if self.threshold_ >= 1 or not len(rows):
            return np.zeros(len(rows), dtype=bool)
        lives = (fleet.time - fleet.entry[fleet.unit_of_row]) / trends.life_
        ends = np.maximum.accumulate(np.where(lives <= OPENING, np.arange(len(lives)), 0))
        ends, index = np.unique(ends[rows], return_inverse=True)
        used = self._chance(trends.at(fleet, ends)) > self.threshold_
        return used[index] & (lives[rows] < OUTGROWN)

    def _design(self, x: Array) -> Array:
        z = np.arcsinh((x - self.mean_) / self.std_)
        # The last feature is the age, which here is the length of the opening.
        length = np.sqrt(np.clip(x[:, -1:] / OPENING, 0, 1))
        return np.hstack([z, 2 * z * length])

    def _regress(self, x: Array, used: Array, units: int) -> None:
        from sklearn.linear_model import LogisticRegression

        model = LogisticRegression(C=FREEDOM * units / len(x), solver="newton-cholesky")
        model.fit(self._design(x).astype(float), used)
        self.slopes_, self.intercept_ = model.coef_[0], float(model.intercept_[0])

    def _chance(self, x: Array) -> Array:
        return expit(self._design(x) @ self.slopes_ + self.intercept_)

"""A sparse linear model for each age. It is the member that extrapolates."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.forecast.curve import hat_basis
from rul_exp.learners.base import Setting
from rul_exp.learners.cases import Cases
from rul_exp.learners.regression import Regression, log_life, running
from rul_exp.parts import Count

# Each makes the fit sparser. One alone, a plain ridge, scored worse on the measured fleets.
REWEIGHTINGS = 5
# After the first pass, only this many of the largest coefficients go on. The rest would vanish.
MOST_TERMS = 48
# A feature is followed this many of its local standard deviations, and no further.
FARTHEST = 5.0
# The weight, at a landmark, of the rows of other ages. It only steadies a thin landmark.
ELSEWHERE = 1e-4


class Linear(Regression):
    """Landmarking (van Houwelingen, 2007): one regression near each of several ages.

    The landmarks are quantiles of age, closer together early in life, and a forecast interpolates
    between its two nearest. What tells a long life from a short one among young units is seldom
    what tells among old ones. Each regression is a lasso, as iteratively reweighted ridge
    regression (Grandvalet, 1998).
    """

    penalties = np.array([0.001, 0.01, 0.1])

    def __init__(self, landmarks: Count = 12) -> None:
        self.landmarks = landmarks

    def fit(self, cases: Cases, setting: Setting, seed: int) -> None:
        cases = running(cases)
        self.ages_ = np.unique(np.quantile(cases.age, np.linspace(0, 0.95, self.landmarks) ** 1.5))
        y, least = log_life(cases.expected, setting), 0.02 * cases.x.std(axis=0) + 1e-6
        fits = []
        for nearness in hat_basis(cases.age, self.ages_).T:
            rows = (nearness > 0) | (np.arange(len(y)) % 20 == 0)
            weight = (cases.weight * (nearness + ELSEWHERE))[rows]
            weight /= weight.sum()
            mean = weight @ cases.x[rows]
            x = cases.x[rows] - mean
            scale = np.sqrt(weight @ x**2) + least
            x *= np.sqrt(weight)[:, None] / scale
            level = weight @ y[rows]
            gram, moments = x.T @ x, x.T @ (np.sqrt(weight) * (y[rows] - level))
            slopes = np.column_stack([_lasso(gram, moments, p) for p in self.in_use])
            fits.append((mean, scale, level, slopes))
        self.mean_, self.scale_, self.level_, self.slopes_ = map(np.array, zip(*fits, strict=True))

    def locations(self, x: Array, age: Array) -> Array:
        total = np.zeros((len(x), self.slopes_.shape[2]))
        for k, nearness in enumerate(hat_basis(age, self.ages_).T):
            rows, used = np.flatnonzero(nearness), np.flatnonzero(self.slopes_[k].any(axis=1))
            z = (x[np.ix_(rows, used)] - self.mean_[k, used]) / self.scale_[k, used]
            line = z.clip(-FARTHEST, FARTHEST) @ self.slopes_[k, used] + self.level_[k]
            total[rows] += nearness[rows, None] * line
        return total


def _lasso(gram: Array, moments: Array, penalty: float) -> Array:
    """Ridge regression, with each prior variance set in turn to its share of sum |slope|."""
    used, share = np.arange(len(gram)), np.full(len(gram), 1 / len(gram))
    slopes = np.zeros(len(gram))
    for _ in range(REWEIGHTINGS):
        slopes[:] = 0
        ridge = gram[np.ix_(used, used)] + np.diag(penalty / share)
        slopes[used] = np.linalg.solve(ridge, moments[used])
        used = np.argsort(-np.abs(slopes), kind="stable")[:MOST_TERMS]
        share = (np.abs(slopes[used]) + 1e-6) / (np.abs(slopes[used]) + 1e-6).sum()
    return slopes

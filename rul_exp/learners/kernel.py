"""Kernel ridge regression. It is the member for smooth signals, which trees cut into steps."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import log_ndtr

from rul_exp.learners.base import Setting
from rul_exp.learners.cases import Cases
from rul_exp.learners.regression import Regression, log_life, running
from rul_exp.learners.scores import knots_of, normal_scores
from rul_exp.learners.trees import grow
from rul_exp.parts import Count

# Features have a total variance of 1, so two typical rows are at a squared distance of 2.
BANDWIDTH = 3.0
# The linear part carries a trend on where the Gaussian one has no centre near.
LINEAR_SHARE = 0.5
# The rest have next to no importance, and would only cost time.
MOST_FEATURES = 48
# Each is a step of EM, and costs two matrix products.
IMPUTATIONS = 6
# Errors on training rows understate those on new ones by about this factor.
OPTIMISM = 1.3
# Rows at a time, which keeps their similarities in the processor's cache.
CHUNK = 400


class Kernel(Regression):
    """A Gaussian plus a linear kernel, on `centres` of the rows (Williams and Seeger, 2001).

    Each feature becomes a normal score and is stretched by its importance in a small forest, so
    that those which say nothing do not blur the distances. Censored labels are imputed in turn
    from the fit (Schmee and Hahn, 1979).
    """

    penalties = np.geomspace(1e-5, 3, 12)

    def __init__(self, centres: Count = 200) -> None:
        self.centres = centres

    def fit(self, cases: Cases, setting: Setting, seed: int) -> None:
        cases, rng = running(cases), np.random.default_rng(seed)
        y = log_life(cases.expected, setting)
        # As in choosing the penalty, an error in the logarithm costs more where the life is long.
        weight = cases.weight * (np.exp(y) + 0.05)
        weight /= weight.sum()
        self._fit_metric(cases.x, y, weight, seed)
        z = self._stretched(cases.x)
        self.centres_ = z[rng.permutation(len(z))[: self.centres]]
        spectrum, vectors = np.linalg.eigh(self._similarity(self.centres_).astype(float))
        whitening = vectors / np.sqrt(spectrum.clip(0) + 1e-4)
        design = np.hstack([LINEAR_SHARE * z, self._similarity(z) @ whitening])
        slopes, self.level_ = _censored_ridge(
            design, y, log_life(cases.rul, setting), cases.exact, weight, self.in_use
        )
        self.slopes_ = LINEAR_SHARE * slopes[: z.shape[1]]
        self.dual_ = whitening @ slopes[z.shape[1] :]

    def locations(self, x: Array, age: Array) -> Array:
        z = self._stretched(x)
        parts = np.array_split(z, 1 + len(z) // CHUNK)
        smooth = np.vstack([self._similarity(part) @ self.dual_ for part in parts])
        return z @ self.slopes_ + smooth + self.level_

    def _fit_metric(self, x: Array, y: Array, weight: Array, seed: int) -> None:
        some = slice(None, None, max(len(x) // 1000, 1))
        self.quantiles_ = knots_of(x[some])
        scores = normal_scores(x[some], self.quantiles_)
        trees = grow(scores, y[some], weight[some], 10, 5, seed)
        importance = np.mean([tree.feature_importances_ for tree in trees], axis=0) + 1e-12
        self.used_ = np.argsort(-importance, kind="stable")[:MOST_FEATURES]
        self.quantiles_ = self.quantiles_[self.used_]
        self.stretch_ = np.sqrt(importance[self.used_] / importance[self.used_].sum())

    def _stretched(self, x: Array) -> Array:
        return normal_scores(x[:, self.used_], self.quantiles_) * self.stretch_

    def _similarity(self, z: Array) -> Array:
        exponent = 2 * z @ self.centres_.T
        exponent -= (z**2).sum(axis=1)[:, None]
        exponent -= (self.centres_**2).sum(axis=1)
        return np.exp(np.divide(exponent, BANDWIDTH, out=exponent), out=exponent)


def _censored_ridge(
    design: Array, y: Array, least: Array, exact: Array, weight: Array, penalties: Array
) -> tuple[Array, Array]:
    """Slopes (F, P) and intercepts (P,). Where not `exact`, y is a first guess above `least`."""
    mean = weight @ design
    design = design - mean
    weighted = design.T * weight
    spectrum, vectors = np.linalg.eigh(weighted @ design)
    targets = np.tile(y[:, None], len(penalties))
    for _ in range(1 + IMPUTATIONS * (exact.any() and not exact.all())):
        level = weight @ targets
        projected = vectors.T @ (weighted @ (targets - level))
        slopes = vectors @ (projected / (spectrum[:, None] + penalties))
        fitted = design @ slopes + level
        variance = (weight * exact) @ (y[:, None] - fitted) ** 2 / max(weight @ exact, 1e-12)
        std = OPTIMISM * np.sqrt(variance) + 1e-3
        z = (least[:, None] - fitted) / std
        mills = np.exp(-(z**2) / 2 - log_ndtr(-z)) / np.sqrt(2 * np.pi)
        targets = np.where(exact[:, None], y[:, None], fitted + std * mills)
    return slopes, level - mean @ slopes

"""Whether a row is unlike anything in the training fleet."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.parts import Fitted

# The threshold is set out of fold, since a unit is always near a fit that it was part of.
FOLDS = 5
# Features are nearly collinear, and without this their least direction would decide.
SHRINKAGE = 0.05
# The share of the training units that are never flagged, at any row.
UNITS_WITHIN = 0.95
# Rows at a time, which keeps their matrices in the processor's cache.
CHUNK = 4000


class Novelty(Fitted):
    """The Mahalanobis distance of a row of features from the training rows.

    The threshold is what 95% of the training units stay within for their whole life, each measured
    against the other units.
    """

    def fit(self, features: Array, unit: Array) -> None:
        _, unit = np.unique(unit, return_inverse=True)
        farthest = np.zeros(unit.max() + 1)
        for fold in range(min(FOLDS, len(farthest))):
            held = unit % FOLDS == fold
            self._describe(features[~held])
            np.maximum.at(farthest, unit[held], self._distance(features[held]))
        self.threshold_ = float(np.quantile(farthest, UNITS_WITHIN, method="higher"))
        self._describe(features)

    def is_novel(self, features: Array) -> Array:
        parts = np.array_split(features, 1 + len(features) // CHUNK)
        return np.concatenate([self._distance(part) for part in parts]) > self.threshold_

    def _describe(self, features: Array) -> None:
        self.mean_ = features.mean(axis=0, dtype=float)
        covariance = np.atleast_2d(np.cov(features, rowvar=False, bias=True))
        ridge = SHRINKAGE * np.trace(covariance) / len(covariance) + 1e-12
        factor = np.linalg.cholesky(covariance + ridge * np.eye(len(covariance)))
        self.whitening_ = np.linalg.inv(factor).T

    def _distance(self, features: Array) -> Array:
        return np.linalg.norm((features - self.mean_) @ self.whitening_, axis=1)

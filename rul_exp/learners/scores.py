"""Normal scores: features as ranks, so that no scale and no outlier matters."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import ndtri

SCORES = ndtri(np.linspace(0.01, 0.99, 33))


def knots_of(x: Array) -> Array:
    """(F, knots) the quantiles of each column of `x` (N, F)."""
    return np.quantile(x, np.linspace(0, 1, len(SCORES)), axis=0).T


def normal_scores(x: Array, knots: Array) -> Array:
    """Read from both ends and averaged, so that tied values get the middle of their range."""
    scores = [
        np.interp(column, own, SCORES) - np.interp(-column, -own[::-1], SCORES)
        for column, own in zip(x.T, knots, strict=True)
    ]
    return np.column_stack(scores) / 2

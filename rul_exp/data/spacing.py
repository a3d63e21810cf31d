"""Weights that undo an uneven spacing of the readings."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet


def time_weights(fleet: Fleet) -> Array:
    """(N,) the share of a routine interval that each row stands for; 1 on a regular grid.

    Units that look sick are read more often, so rows that count alike overstate the risk. A weight
    in proportion to the time since the last reading undoes that (inverse intensity weighting: Lin,
    Scharfstein and Rosenheck, 2004). The routine interval is the one in which half of the fleet's
    time is spent. One gap that is longer than both its neighbours is an outage, not an interval.
    """
    later = fleet.position > 0
    gap = np.diff(fleet.time, prepend=0) * later
    if gap.min(where=later, initial=np.inf) >= gap.max(initial=0):
        return np.ones(len(gap))  # A regular grid, on which the rest would only cost a sort.
    neighbours = np.maximum(np.roll(gap, 1) * later, np.roll(gap, -1))
    gap = np.where(neighbours > 0, np.minimum(gap, neighbours), gap)
    if not gap.any():
        return np.ones(len(gap))
    routine = np.quantile(gap, 0.5, weights=gap, method="inverted_cdf")
    # Rounding must not make a regular grid uneven.
    return np.where(later & (gap < 0.999 * routine), gap / routine, 1.0)


def resampled(rows: Array, weights: Array) -> Array:
    """As many of `rows`, each in proportion to its entry in `weights` (systematic resampling)."""
    total = np.cumsum(weights[rows])
    if not len(rows) or total[-1] == len(rows):
        return rows
    return rows[np.searchsorted(total, (np.arange(len(rows)) + 0.5) * total[-1] / len(rows))]

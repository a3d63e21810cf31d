"""Finding operating regimes without being told which channels are settings."""

import numpy as np
from numpy import ndarray as Array

MOST_REGIMES = 16
LEAST_SHARE = 0.01
LEAST_GAP = 0.03


def find_regimes(readings: Array, previous: Array) -> tuple[Array, Array]:
    """Marker channels (M,) and the regimes' centres in them (R, M); M = 0 for a single regime.

    `readings` is (n, C) and `previous` holds the row before each. A channel marks regimes if its
    values fall into separate clusters, and a move between them explains most of the row-to-row
    change of some other channel. A coarsely rounded sensor passes the first test but not the
    second. The tightest markers are combined for as long as each splits the regimes further. The
    centres are the means of those regimes, which makes them a fixed point of k-means.
    """
    change = readings - previous
    candidates = []
    for channel, values in enumerate(readings.T):
        cuts = _cuts(values)
        if not 0 < len(cuts) < MOST_REGIMES:
            continue
        level, one_hot = np.searchsorted(cuts, values), np.eye(len(cuts) + 1)
        move = one_hot[level] - one_hot[np.searchsorted(cuts, previous[:, channel])]
        if _explained(move, np.delete(change, channel, axis=1)).max(initial=0) > 0.5:
            means = np.bincount(level, values) / np.bincount(level)
            candidates.append(((values - means[level]).var() / values.var(), channel, level))

    markers, regime = [], np.zeros(len(readings), dtype=int)
    for _, channel, level in sorted(candidates, key=lambda candidate: candidate[:2]):
        _, finer, counts = np.unique(
            regime * MOST_REGIMES + level, return_inverse=True, return_counts=True
        )
        common = counts.min() >= LEAST_SHARE * len(readings)
        if common and regime.max() + 1 < len(counts) <= MOST_REGIMES:
            markers.append(channel)
            regime = finer
    centres = [readings[regime == r][:, markers].mean(axis=0) for r in range(regime.max() + 1)]
    return np.array(markers, dtype=int), np.array(centres)


def nearest_regime(markers: Array, centres: Array) -> Array:
    """(N, M) readings of the marker channels -> (N,) regime numbers."""
    span = np.ptp(centres, axis=0) + 1e-12
    return np.argmin([(((markers - centre) / span) ** 2).sum(axis=1) for centre in centres], axis=0)


def _cuts(values: Array) -> Array:
    """The middles of the wide gaps that have enough values on both sides."""
    ordered = np.sort(values)
    least = max(int(LEAST_SHARE * len(values)), 2)
    if len(ordered) < 2 * least:
        return np.empty(0)
    span = ordered[-least] - ordered[least - 1]
    kept = [0]
    for gap in np.flatnonzero(np.diff(ordered) > LEAST_GAP * span) + 1:
        if gap - kept[-1] >= least and len(values) - gap >= least:
            kept.append(gap)
    gaps = np.array(kept[1:], dtype=int)
    return (ordered[gaps - 1] + ordered[gaps]) / 2


def _explained(causes: Array, effects: Array) -> Array:
    """R^2 of each column of `effects`, regressed on `causes` through the origin."""
    fitted = causes @ np.linalg.lstsq(causes, effects, rcond=None)[0]
    return (fitted**2).sum(axis=0) / np.maximum((effects**2).sum(axis=0), 1e-300)

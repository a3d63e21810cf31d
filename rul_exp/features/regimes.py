"""Finding operating regimes without being told which channels are settings."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.errors import UsageError
from rul_exp.features.faults import MatchedRows

# A regime of the least share then still has 200 rows.
SAMPLE_ROWS = 20_000
# More clusters than this are the steps of a rounded sensor.
MOST_REGIMES = 16
LEAST_SHARE = 0.01
# Between two clusters, as a share of the range. Smaller gaps occur in any sample.
LEAST_GAP = 0.03
# Fewer rows cannot give a regime its own scale, and in a small table any channel has clusters.
LEAST_ROWS = 20


def one_regime() -> tuple[list[str], Array]:
    return [], np.empty((1, 0))


def regimes_of(fleet: Fleet) -> tuple[list[str], Array]:
    """The names of the marker channels, and the centres, from a sample of the fleet's rows."""
    rows = evenly(np.flatnonzero(fleet.position > 0), SAMPLE_ROWS)
    now, before = fleet.values[rows], fleet.values[rows - 1]
    # The search needs whole rows, so it takes the fullest channels while enough rows are left.
    seen = ~np.isnan(now - before)
    fullest = np.argsort(-seen.sum(axis=0), kind="stable")
    whole = np.logical_and.accumulate(seen[:, fullest], axis=1)
    count = int((whole.sum(axis=0) >= min(len(rows) / 4, 1000)).sum())
    if not (len(rows) and count):
        return one_regime()
    usable = np.sort(fullest[:count])
    chosen = np.ix_(whole[:, count - 1], usable)
    matched = MatchedRows(fleet)

    def has_fault(markers: list[int], centres: Array) -> bool:
        readings = fleet.values[np.ix_(matched.rows, usable[markers])]
        return matched.has_fault(nearest_regime(readings, centres))

    markers, centres = find_regimes(now[chosen], before[chosen], has_fault)
    return [fleet.channels[channel] for channel in usable[markers]], centres


def named_regimes(fleet: Fleet, columns: list[str]) -> tuple[list[str], Array]:
    """Likewise, with a regime for each combination of the levels of these columns.

    A column of text stands for its channels `column=value`.
    """
    if not columns:
        return one_regime()
    markers = []
    for column in dict.fromkeys(columns):
        markers += [name for name in fleet.channels if name.startswith(f"{column}=")] or [column]
    if missing := [name for name in markers if name not in fleet.channels]:
        raise UsageError(
            f"features.regimes names {', '.join(missing)}, but the data's channels are: "
            f"{', '.join(fleet.channels)}."
        )
    readings = fleet.readings(markers)
    readings = readings[~np.isnan(readings).any(axis=1)]
    regime = np.zeros(len(readings), dtype=int)
    for values in readings.T:
        distinct, level = np.unique(values, return_inverse=True)
        if len(distinct) > MOST_REGIMES:
            level = np.searchsorted(_cuts(values), values)
        regime = np.unique(regime * len(values) + level, return_inverse=True)[1]
    count = regime.max(initial=0) + 1
    if not 1 < count <= MOST_REGIMES:
        raise UsageError(
            f"features.regimes=[{','.join(columns)}] must part the training rows into 2 to "
            f"{MOST_REGIMES} separate levels, and gives {count}. Name columns that hold a few "
            "settings, or use 'features.regimes=[]' for no regimes."
        )
    return markers, _centres(readings, regime)


def lasting(fleet: Fleet, markers: list[str], centres: Array) -> bool:
    """Whether a unit stays in its regime more often than by chance (Cohen's kappa)."""
    rows = evenly(np.flatnonzero(fleet.position > 0), SAMPLE_ROWS)
    now, before = (nearest_regime(fleet.readings(markers, at), centres) for at in (rows, rows - 1))
    now, before = (regime[(now >= 0) & (before >= 0)] for regime in (now, before))
    if not len(now):
        return True
    chance = ((np.bincount(now) / len(now)) ** 2).sum()
    # Four standard errors of kappa between two regimes, and more between several.
    return bool(np.mean(now == before) - chance >= (1 - chance) * min(4 / len(now) ** 0.5, 0.9))


def find_regimes(
    readings: Array, previous: Array, has_fault: Callable[[list[int], Array], bool] | None = None
) -> tuple[Array, Array]:
    """Marker channels (M,) and the regimes' centres in them (R, M); M = 0 for a single regime.

    `readings` is (n, C) and `previous` holds the row before each. A channel whose values fall into
    separate clusters is a candidate. It qualifies if splitting the regimes by those clusters halves
    the unexplained row-to-row change of some other channel, which a sensor that is merely rounded
    does not. The one that explains most is added until none qualifies, passing over any split
    for which `has_fault(markers, centres)` holds. The centres are the means of the regimes, and so
    a fixed point of k-means.
    """
    both, n, change = np.vstack([readings, previous]), len(readings), readings - previous
    cuts = {channel: _cuts(values) for channel, values in enumerate(both.T)}
    levels = {c: np.searchsorted(at, both[:, c]) for c, at in cuts.items() if len(at)}
    total = (change**2).sum(axis=0) + 1e-300
    markers: list[int] = []
    regime, unexplained = np.zeros(2 * n, dtype=int), 1.0 * change.any(axis=0)
    while True:
        splits = []
        for channel, level in levels.items():
            _, finer = np.unique(regime * (level.max() + 1) + level, return_inverse=True)
            sizes = np.bincount(finer[:n], minlength=finer.max() + 1)
            too_small = sizes.min() < max(LEAST_SHARE * n, LEAST_ROWS)
            if too_small or not regime.max() + 1 < len(sizes) <= MOST_REGIMES:
                continue
            moves = np.eye(len(sizes))[finer[:n]] - np.eye(len(sizes))[finer[n:]]
            residual = change - moves @ np.linalg.lstsq(moves, change, rcond=None)[0]
            left = (residual**2).sum(axis=0) / total
            if np.delete(left + 1e-9 < unexplained / 2, channel).any():
                # Of channels that give the same split, the tightest: a setting, not a sensor.
                values = both[:, channel]
                scatter = (values - (np.bincount(finer, values) / np.bincount(finer))[finer]).var()
                splits.append(
                    ((round(left.sum(), 6), scatter / values.var()), channel, finer, left)
                )
        for _, channel, finer, left in sorted(splits, key=lambda split: split[0]):
            trial = [*markers, channel]
            if not (has_fault and has_fault(trial, _centres(readings[:, trial], finer[:n]))):
                markers, regime, unexplained = trial, finer, left
                break
        else:
            return np.array(markers, dtype=int), _centres(readings[:, markers], regime[:n])


def nearest_regime(markers: Array, centres: Array) -> Array:
    """(N, M) readings of the marker channels -> (N,) regime numbers; -1 where one is missing."""
    if not markers.shape[1]:
        return np.zeros(len(markers), dtype=int)
    span = np.ptp(centres, axis=0) + 1e-12
    regime = np.empty(len(markers), dtype=int)
    for start in range(0, len(markers), SAMPLE_ROWS):
        some = markers[start : start + SAMPLE_ROWS]
        nearest = np.argmin([(((some - c) / span) ** 2).sum(axis=1) for c in centres], axis=0)
        regime[start : start + len(some)] = np.where(np.isnan(some).any(axis=1), -1, nearest)
    return regime


def _centres(readings: Array, regime: Array) -> Array:
    return np.array([readings[regime == r].mean(axis=0) for r in range(regime.max() + 1)])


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
            kept.append(int(gap))
    gaps = np.array(kept[1:], dtype=int)
    return (ordered[gaps - 1] + ordered[gaps]) / 2

"""The Kaplan-Meier estimator, which every treatment of censoring rests on, and a Weibull fit."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

# Lives that are all alike would drive the likeliest shape to infinity.
WEIBULL_SHAPES = (0.2, 30.0)


def kaplan_meier(
    values: Array, exact: Array, entry: Array | None = None, spare: float = 0.0
) -> tuple[Array, Array]:
    """The distinct exact values t and S(t) = prod_{u <= t} (1 - events(u) / at_risk(u)).

    Where `exact` is false the value is only a lower bound. Kaplan and Meier (1958). With `entry`,
    each is at risk only after that value. `spare` is added to every risk set, so that one failure
    among the first few entrants does not end the curve.
    """
    if entry is not None:
        values, exact, entry = (array[values > entry] for array in (values, exact, entry))
    points, events = np.unique(values[exact], return_counts=True)
    entered = len(values) if entry is None else np.searchsorted(np.sort(entry), points)
    at_risk = entered - np.searchsorted(np.sort(values), points, side="left")
    return points, np.cumprod(1 - events / (at_risk + spare))


def censored_quantiles(values: Array, exact: Array, levels: Array) -> Array:
    """Quantiles of the Kaplan-Meier distribution; the largest value where it ends too early."""
    points, survival = kaplan_meier(values, exact)
    index = np.searchsorted(1 - survival, levels - 1e-9, side="left")
    return np.append(points, values.max())[index]


def tailed_quantiles(values: Array, exact: Array, levels: Array, shifted: Array) -> Array:
    """Kaplan-Meier quantiles at `shifted`, with exponential tails where the values run out.

    `shifted` are the `levels` after any finite-sample allowance, and may leave (0, 1). If p0 is
    the last level that the values support, a level p above it lies scale log((1 - p0) / (1 - p))
    past the largest value, and likewise below. Each scale is the censored maximum-likelihood mean
    excess over the outer quarter of the exact values (Davison and Smith, 1990).
    """
    points, survival = kaplan_meier(values, exact)
    ordered = np.sort(values[exact]) if exact.any() else np.array([values.min()])
    outer = -(-len(ordered) // 4)
    low, high = ordered[min(outer, len(ordered) - 1)], ordered[max(-outer - 1, -len(ordered))]
    least = 0.05 * values.std() + 1e-9
    below = max(float(np.mean(low - ordered[:outer])), least)
    above = max(float(np.maximum(values - high, 0).sum() / outer), least)
    first, last = np.interp([0, 1 - np.append(1, survival)[-1]], shifted, levels)
    inner = censored_quantiles(values, exact, np.clip(shifted, 0, 1))
    return (
        inner
        - below * np.log(np.maximum(first / levels, 1))
        + above * np.log(np.maximum((1 - last) / (1 - levels), 1))
    )


def mean_excess(values: Array, exact: Array) -> Array:
    """E[X - v | X > v] for each value v, under the Kaplan-Meier curve up to the largest value."""
    points, survival = kaplan_meier(values, exact)
    knots = np.concatenate([[values.min()], points, [values.max()]])
    heights = np.append(1.0, survival)
    area = np.append(0, np.cumsum(heights * np.diff(knots)))
    alive = heights[np.searchsorted(points, values, "right")]
    return (area[-1] - np.interp(values, knots, area)) / np.maximum(alive, 1e-12)


@dataclass(frozen=True)
class Steps:
    """A Kaplan-Meier curve as a function, which is 1 before its first point."""

    points: Array
    survival: Array
    slack: float = 0.0  #: a value this near to a point is at it

    def at(self, value: Array) -> Array:
        passed = np.searchsorted(self.points - self.slack, value, "right")
        return np.append(1.0, self.survival)[passed]

    def before(self, value: Array) -> Array:
        passed = np.searchsorted(self.points + self.slack, value, "left")
        return np.append(1.0, self.survival)[passed]


def reverse_kaplan_meier(values: Array, exact: Array, slack: float = 0.0) -> Steps:
    """G(t) = prod_{u <= t} (1 - censored(u) / (at_risk(u) - events(u))): not yet censored.

    At a tie the events come first, so they are not at risk of being censored then. Only so does
    S(t) G(t) equal the share of the values above t. Values within `slack` of each other are tied.
    """
    order = np.argsort(values)
    first = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > slack)
    lost = np.add.reduceat(1.0 * ~exact[order], first)
    later = len(values) - np.append(first, len(values))[1:]
    points, later, lost = values[order][first][lost > 0], later[lost > 0], lost[lost > 0]
    return Steps(points, np.cumprod(later / (later + lost)), slack)


@dataclass(frozen=True)
class WeibullFit:
    """The likeliest law with the cumulative hazard H(t) = rate (t / oldest)^shape."""

    shape: float
    rate: float
    oldest: float

    @classmethod
    def of(cls, entry: Array, end: Array, failed: Array) -> "WeibullFit":
        """Each array is (U,). Given the shape k, the rate is failures / sum(end^k - entry^k)."""
        from scipy.optimize import minimize_scalar

        oldest = float(max(end.max(), 1e-12))
        entry, end = (np.maximum(age / oldest, 1e-12) for age in (entry, end))
        log_lives = np.log(end[failed & (end > entry)])

        def exposure(shape: float) -> float:
            return float(np.sum(end**shape - entry**shape)) + 1e-300

        def cost(shape: float) -> float:
            return len(log_lives) * np.log(exposure(shape) / shape) - shape * log_lives.sum()

        shape = float(minimize_scalar(cost, bounds=WEIBULL_SHAPES).x)
        return cls(shape, len(log_lives) / exposure(shape), oldest)

    def hazard(self, ages: Array, times: Array) -> Array:
        """(N, K) the cumulative hazard from each of `ages` over each of `times`."""
        now = np.maximum(ages, 0)[:, None] / self.oldest
        return self.rate * ((now + times / self.oldest) ** self.shape - now**self.shape)

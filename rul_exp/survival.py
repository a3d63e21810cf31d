"""Censored lives, and the estimators of Kaplan-Meier and Turnbull, which assume no law for them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray as Array

# Turnbull's iteration ends after this many rounds, or when no chance of survival moves by that.
MOST_ROUNDS, LEAST_MOVE = 1000, 1e-7


def kaplan_meier(
    values: Array,
    exact: Array,
    entry: Array | None = None,
    spare: float = 0.0,
    count: Array | None = None,
) -> tuple[Array, Array]:
    """The distinct exact values t and S(t) = prod_{u <= t} (1 - events(u) / at_risk(u)).

    Where `exact` is false the value is only a lower bound. Kaplan and Meier (1958). With `entry`,
    each is at risk only after that value. `spare` is added to every risk set, so that one failure
    among the first few entrants does not end the curve. Each value stands for `count` units.
    """
    count = np.ones(len(values)) if count is None else count
    if entry is not None:
        values, exact, count, entry = (a[values > entry] for a in (values, exact, count, entry))
    points, place = np.unique(values[exact], return_inverse=True)
    entered = count.sum() if entry is None else sum_below(entry, count, points)
    at_risk = entered - sum_below(values, count, points)
    return points, np.cumprod(1 - np.bincount(place, count[exact]) / (at_risk + spare))


def sum_below(values: Array, weights: Array, points: Array) -> Array:
    """For each point, the sum of the weights of the values under it."""
    order = np.argsort(values)
    return np.append(0, np.cumsum(weights[order]))[np.searchsorted(values[order], points)]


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


def reverse_kaplan_meier(
    values: Array, exact: Array, slack: float = 0.0, count: Array | None = None
) -> Steps:
    """G(t) = prod_{u <= t} (1 - censored(u) / (at_risk(u) - events(u))): not yet censored.

    At a tie the events come first, so they are not at risk of being censored then. Only so does
    S(t) G(t) equal the share of the values above t. Values within `slack` of each other are tied.
    """
    order = np.argsort(values)
    first = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > slack)
    count = np.ones(len(values)) if count is None else 1.0 * count[order]
    lost = np.add.reduceat(count * ~exact[order], first)
    later = count.sum() - np.cumsum(np.add.reduceat(count, first))
    points, later, lost = values[order][first][lost > 0], later[lost > 0], lost[lost > 0]
    return Steps(points, np.cumprod(later / (later + lost)), slack)


@dataclass(frozen=True)
class Lives:
    """What is known of U lives, each of which stands for `count` units. Every array is (U,).

    A unit was watched from the age `entry`, and was sound at `last_sound`. If it `failed`, that was
    by `end`. The two are equal unless the failure was found at an inspection.
    """

    entry: Array
    last_sound: Array
    end: Array
    failed: Array
    count: Array

    @classmethod
    def of(cls, entry: Array, end: Array, failed: Array) -> "Lives":
        """Single units, whose failures are at `end`."""
        return cls(entry, end, end, failed, np.ones(len(end)))

    @property
    def failures(self) -> float:
        return float(self.count @ self.failed)

    @property
    def inspected(self) -> Array:
        """(U,) the failures that are known only to lie in an interval."""
        return self.failed & (self.last_sound < self.end)

    def divided_by(self, factor: Array | float) -> "Lives":
        """With every age divided."""
        ages = {name: getattr(self, name) / factor for name in ("entry", "last_sound", "end")}
        return replace(self, **ages)

    def at_risk(self, x: Array | None = None) -> tuple["Lives", Array]:
        """Those that were ever at risk, with equal ones joined, and their rows of `x` (U, P).

        A failure at the age 0 is taken to lie before the least age that is on record.
        """
        entry, ages = np.maximum(self.entry, 0), np.append(self.end, self.last_sound)
        least = ages[ages > 0].min() if (ages > 0).any() else 1.0
        end = np.where(self.failed, np.where(self.end == 0, least, self.end), self.last_sound)
        facts = [] if x is None else list(x.T)
        table = np.column_stack([entry, self.last_sound.clip(entry), end, self.failed, *facts])
        table, place = np.unique(table[end > entry], axis=0, return_inverse=True)
        count = np.bincount(place, self.count[end > entry])
        entry, last_sound, end, failed = table.T[:4].copy()
        return Lives(entry, last_sound, end, failed > 0, count), table[:, 4:]

    def log_likelihood(self, hazard: Callable[[Array], Array], width: float = 1e-4) -> Array:
        """(U,) under the cumulative hazard H: count times the log of

            (S(last_sound) - S(end)) / S(entry)

        where S = exp(-H), and S(end) counts as 0 for a unit that has not failed. A failure at a
        known age is given an interval of this relative `width`, so a law needs no density.
        """
        margin = width / 2 * self.end * (self.failed & ~self.inspected)
        entry, low, high = hazard(
            np.stack([self.entry, self.last_sound - margin, self.end + margin])
        )
        within = np.log(np.maximum(-np.expm1(np.minimum(low - high, 0)), 1e-300))
        return self.count * (entry - low + self.failed * within)

    def survival(self, spare: float = 0.0) -> Steps:
        """The Kaplan-Meier curve by age, or Turnbull's where failures lie in intervals."""
        if self.inspected.any():
            return turnbull(self.at_risk()[0], spare)
        return Steps(*kaplan_meier(self.end, self.failed, self.entry, spare, self.count))


def turnbull(lives: Lives, spare: float = 0.0) -> Steps:
    """The likeliest survival curve of any form, for lives that are `at_risk` (Turnbull, 1976).

    The ages on record divide time into steps. Each round shares every failure among the steps of
    its interval, as the curve so far has it, and takes the Kaplan-Meier curve of those shares.
    """
    points = np.unique(np.concatenate([lives.entry, lives.last_sound, lives.end]))
    entry, end = np.searchsorted(points, lives.entry), np.searchsorted(points, lives.end)
    after = np.where(lives.inspected, np.searchsorted(points, lives.last_sound), end - 1)
    low, high, count = after[lives.failed], end[lives.failed], lives.count[lives.failed]

    def passed(places: Array, weights: Array) -> Array:
        """For the step that ends at each point but the first, the weight at earlier points."""
        return np.bincount(places, weights, len(points)).cumsum()[:-1]

    watched = passed(entry, lives.count) - passed(end, lives.count * ~lives.failed)
    survival = np.linspace(1, 0.5, len(points))
    for _ in range(MOST_ROUNDS):
        share = count / np.maximum(survival[low] - survival[high], 1e-12)
        events = np.maximum(np.diff(survival) * (passed(high, share) - passed(low, share)), 0)
        at_risk = np.maximum(watched - events.cumsum() + events + spare, 1e-12)
        earlier, survival = survival, np.cumprod(np.append(1, 1 - (events / at_risk).clip(0, 1)))
        if np.abs(survival - earlier).max() < LEAST_MOVE:
            break
    return Steps(points, survival)


def spread_levels(parts: int, units: int) -> Array:
    """(parts, units) levels that cover (0, 1) evenly for each unit, and over the units too."""
    phase = (0.5 + np.arange(units) * (np.sqrt(5) - 1) / 2) % 1
    return (np.arange(parts)[:, None] + phase) / parts

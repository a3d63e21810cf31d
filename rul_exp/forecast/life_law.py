"""The law of a fleet's lives by age alone: the parametric tail of every forecast."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest

import numpy as np
from numpy import ndarray as Array
from scipy.special import expit, logit, logsumexp

from rul_exp.forecast.life_fit import PRIOR_LOG_STD, PRIOR_SHAPE, WeibullFit
from rul_exp.forecast.two_causes import LifeTable, early_hazard, posterior
from rul_exp.survival import Lives, spread_levels

# Shapes of real lives run from 0.5 (early failures) to over 10 (wear-out at one age).
SHAPES = np.geomspace(0.15, 40, 400)
NODES = 15
# The prior chance of two causes. It is under half a node, so they need evidence to count at all.
PRIOR_TWO_CAUSES = 0.01
# Ages this close, relatively, share one curve, which saves most of the work on a large fleet.
# Fixed by the format of saved models.
AGE_RESOLUTION = 0.002
# The ages over which the failures in intervals are spread: in all, and for one interval.
MOST_AGES, MOST_AGES_EACH = 2000, 200


@dataclass(frozen=True)
class LifeLaw:
    """The posterior predictive of a life by age, with late entry and censoring.

    For one Weibull law the cumulative hazard is lambda t^k. With d failures and the exposure
    E_k = sum over units of (end^k - entry^k), Jeffreys' prior makes lambda Gamma(d, E_k), so

        P(T > a + r | T > a) = mean over k of (1 + ((a + r)^k - a^k) / E_k)^-d

    with k at equally likely points of its own posterior. Few failures give a wide law with a
    heavy tail, and many give the maximum-likelihood Weibull (Meeker and Escobar, 1998, ch. 14).

    One Weibull hazard cannot fall and then rise. So the law of `two_causes` takes a share of the
    points that equals its posterior probability. Each of those adds its first cause to the bracket.
    """

    shapes: list[float]
    exposures: list[float]
    failures: int
    oldest: float  #: the unit in which ages are raised to a power
    #: a, j and s of the first cause, for as many of the first points as have two causes
    early: list[list[float]] = field(default_factory=list)

    @classmethod
    def of(cls, lives: Lives) -> "LifeLaw":
        """A failure between two inspections is spread over that time as a Weibull fit has it."""
        if not lives.inspected.any():
            return cls.fit(lives.entry, lives.end, lives.failed, lives.count)
        lives = lives.at_risk()[0]
        parts = int(np.clip(MOST_AGES / max(lives.inspected.sum(), 1), 1, MOST_AGES_EACH))
        ends = WeibullFit.of(lives).failure_ages(lives, spread_levels(parts, len(lives.end)))
        part, unit = np.nonzero(lives.inspected | (np.arange(parts) == 0)[:, None])
        count = lives.count / np.where(lives.inspected, parts, 1)
        return cls.fit(lives.entry[unit], ends[part, unit], lives.failed[unit], count[unit])

    @classmethod
    def fit(cls, entry: Array, end: Array, failed: Array, count: Array | None = None) -> "LifeLaw":
        """Each array is (U,). A unit that ends at its first row was never at risk."""
        entry = np.maximum(entry, 0)
        watched, oldest = end > entry, float(max(end.max(), 1e-12))
        entry, end, failed = entry[watched] / oldest, end[watched] / oldest, failed[watched]
        count = np.ones(len(end)) if count is None else count[watched]
        failures = max(round(float(count @ failed)), 1)
        exposures = np.array([np.sum(count * (end**k - entry**k)) for k in SHAPES]) + 1e-300
        log_prior = -((np.log(SHAPES / PRIOR_SHAPE) / PRIOR_LOG_STD) ** 2) / 2
        log_lives = np.sum(count[failed] * np.log(end[failed]))
        log_posterior = failures * np.log(SHAPES / exposures) + SHAPES * log_lives + log_prior
        pairs = _two_cause_points(LifeTable(entry, end, failed, count), log_prior)
        mass = np.exp(log_posterior - logsumexp(log_posterior))
        shapes = np.interp(_levels(NODES - len(pairs)), np.cumsum(mass) - mass / 2, SHAPES)
        at_shapes = [float(np.sum(count * (end**k - entry**k))) + 1e-300 for k in shapes]
        return cls(
            pairs[:, 4].tolist() + shapes.tolist(),
            (1 / pairs[:, 3]).tolist() + at_shapes,
            failures,
            oldest,
            pairs[:, :3].tolist(),
        )

    @classmethod
    def exponential(cls, mean: float) -> "LifeLaw":
        """The limit of a constant hazard that is known exactly."""
        return cls([1.0], [1e9], 10**9, mean)

    def cumulative_hazard(self, ages: Array, times: Array) -> Array:
        """(N, K) the cumulative hazard from each of `ages` over each of `times`."""
        steps = np.round(np.log1p(np.maximum(ages, 0) / self.oldest * 1e4) / AGE_RESOLUTION)
        distinct, index = np.unique(steps, return_inverse=True)
        if not np.isfinite(distinct).all():
            return self._curves(distinct, times)[index]
        known = _known_curves(repr(self), np.asarray(times, dtype=float).tobytes())
        if new := [step for step in distinct.tolist() if step not in known]:
            known.update(zip(new, self._curves(np.array(new), times), strict=True))
        curves = [known[step] for step in distinct.tolist()]
        return np.array(curves, dtype=np.float32).reshape(len(distinct), len(times))[index]

    hazard = cumulative_hazard

    def _curves(self, steps: Array, times: Array) -> Array:
        a = np.expm1(steps * AGE_RESOLUTION)[:, None] / 1e4
        b, log_survival = a + times / self.oldest, []
        for k, exposure, early in zip_longest(self.shapes, self.exposures, self.early):
            added = (b**k - a**k) / exposure
            if early:
                added += early[0] * (early_hazard(b, *early[1:]) - early_hazard(a, *early[1:]))
            log_survival.append(-self.failures * np.log1p(added))
        hazard = np.maximum(np.log(len(self.shapes)) - logsumexp(log_survival, axis=0), 0)
        return (hazard * (times > 0)).astype(np.float32)


@lru_cache(maxsize=8)
def _known_curves(law: str, times: bytes) -> dict[float, Array]:
    """By step of age. Several parts of a model ask for the same ones, at every forecast."""
    return {}


def _two_cause_points(table: LifeTable, log_prior: Array) -> Array:
    """(n, 5) equally likely points of that law, as many of the `NODES` as its evidence earns."""
    one = table.log_likelihood(table.shares(table.ages ** SHAPES[:, None])[0])
    two, draws, weights = posterior(table)
    log_bayes_factor = two - logsumexp(one + log_prior) + logsumexp(log_prior)
    count = round(NODES * expit(log_bayes_factor + logit(PRIOR_TWO_CAUSES)))
    # Spread evenly over what they differ in most: the hazard just past the records.
    order = np.argsort(np.log(draws[:, 3] * (1.3 ** draws[:, 4] - 1)))
    return draws[order[np.searchsorted(np.cumsum(weights[order]), _levels(count))]]


def _levels(count: int) -> Array:
    return (np.arange(count) + 0.5) / count

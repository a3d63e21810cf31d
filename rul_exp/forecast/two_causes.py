"""Two competing causes of failure: one that may die out, and one that lasts.

With ages t as shares of the oldest, the cumulative hazard is

    H(t) = a (1 - exp(-(t / s)^j)) + b t^k

For a large s these are two competing Weibull laws, as in a bathtub curve. For a small s the first
cause is a weak subpopulation that has failed by about that age.
"""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from scipy.special import expit, logsumexp

from rul_exp.survival import sum_below

# The normal prior of log j, log s, log k and the logit of the first cause's share of the failures.
PRIOR_MEAN, PRIOR_STD = np.log([1.0, 1.0, 4.0, 1.0]), np.array([0.8, 2.0, 0.8, 1.7])
AGE_GROUPS = 48
DRAWS, MOST_ROUNDS = 1000, 12


class LifeTable:
    """Failures in groups of age, and the mean number at risk in finer steps of age.

    Each group ends at a failure, so failures that are found at inspections make no false peaks.
    """

    def __init__(self, entry: Array, end: Array, failed: Array, count: Array) -> None:
        levels = np.linspace(0, 1, AGE_GROUPS + 1)
        ages, weights = np.append(end[failed], 1), np.append(count[failed], 1)
        unequal = weights if np.ptp(weights) else None
        ends = np.quantile(ages, levels[1:], weights=unequal, method="inverted_cdf")
        groups = np.unique(np.append(ends, 0))
        self.failures = np.diff(sum_below(end[failed], count[failed], np.nextafter(groups, 2)))
        self.ages = np.unique(np.concatenate([groups, levels, 0.5 ** np.arange(6, 16)]))
        self.starts = np.searchsorted(self.ages, groups[:-1])
        watched = _time_before(end, count, self.ages) - _time_before(entry, count, self.ages)
        self.at_risk = np.maximum(np.diff(watched) / np.diff(self.ages), 0)

    def shares(self, hazard: Array) -> tuple[Array, Array]:
        """For D cumulative hazards at `ages`: each group's share (D, G) of the exposure (D,)."""
        expected = np.add.reduceat(np.diff(hazard) * self.at_risk, self.starts, axis=1)
        exposure = expected.sum(axis=1) + 1e-200
        return expected / exposure[:, None], exposure

    def log_likelihood(self, shares: Array) -> Array:
        """(D,) of the failures' groups, given their number."""
        return np.log(shares + 1e-300) @ self.failures


def early_hazard(ages: Array, shape: Array | float, scale: Array | float) -> Array:
    """The first cause's cumulative hazard, for a = 1."""
    return -np.expm1(-((ages / scale) ** shape))


def posterior(table: LifeTable) -> tuple[float, Array, Array]:
    """The log evidence, draws (D, 5) of a, j, s, b, k per expected failure, and their weights."""

    def evaluate(z: Array) -> tuple[Array, Array]:
        parameters = PRIOR_MEAN + PRIOR_STD * z.clip(-4, 4)
        (j, s, k), share = np.exp(parameters[:, :3].T), expit(parameters[:, 3])
        early, early_exposure = table.shares(early_hazard(table.ages, j[:, None], s[:, None]))
        late, late_exposure = table.shares(table.ages ** k[:, None])
        draws = np.column_stack([share / early_exposure, j, s, (1 - share) / late_exposure, k])
        return table.log_likelihood(late + share[:, None] * (early - late)), draws

    return _importance_sample(evaluate, len(PRIOR_MEAN))


def _importance_sample(
    evaluate: Callable[[Array], tuple[Array, Array]], dimensions: int
) -> tuple[float, Array, Array]:
    """Adaptive importance sampling under a standard normal prior, with fixed random numbers.

    Each round draws from a widened normal fit to the round before, whose weights are tempered
    until enough draws count. It ends when a fifth of them count without tempering.
    """
    noise = np.random.default_rng(0).standard_normal((DRAWS, dimensions))
    mean, root = np.zeros(dimensions), np.eye(dimensions)
    for _ in range(MOST_ROUNDS):
        z = mean + noise @ root.T
        log_likelihood, draws = evaluate(z)
        log_weight = (
            log_likelihood + (noise**2 - z**2).sum(axis=1) / 2 + np.log(np.diag(root)).sum()
        )
        for power in 0.7 ** np.arange(60):
            weight = np.exp(power * (log_weight - log_weight.max()))
            if (effective := weight.sum() ** 2 / (weight @ weight)) > DRAWS / 25:
                break
        if power == 1 and effective > DRAWS / 5:
            break
        mean = np.average(z, axis=0, weights=weight)
        root = np.linalg.cholesky(1.5 * np.cov(z.T, aweights=weight)).astype(float)
    total = float(logsumexp(log_weight))
    return total - np.log(DRAWS), draws, np.exp(log_weight - total)


def _time_before(times: Array, count: Array, ages: Array) -> Array:
    """For each age, the sum of count min(time, age)."""
    later = count.sum() - sum_below(times, count, ages)
    return sum_below(times, count * times, ages) + later * ages

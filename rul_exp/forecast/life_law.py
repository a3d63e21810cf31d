"""The law of a fleet's lives by age alone: the parametric tail of every forecast."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from scipy.special import logsumexp

# Shapes of real lives run from 0.5 (early failures) to over 10 (wear-out at one age).
SHAPES = np.geomspace(0.15, 40, 400)
PRIOR_SHAPE, PRIOR_LOG_STD = 1.5, 1.0
NODES = 15
# Ages this close, relatively, share one curve, which saves most of the work on a large fleet.
AGE_RESOLUTION = 0.002


@dataclass(frozen=True)
class LifeLaw:
    """The posterior predictive of a Weibull law, with late entry and censoring.

    The cumulative hazard is lambda t^k. With d failures and the exposure
    E_k = sum over units of (end^k - entry^k), Jeffreys' prior makes lambda Gamma(d, E_k), so

        P(T > a + r | T > a) = mean over k of (1 + ((a + r)^k - a^k) / E_k)^-d

    with k at equally likely points of its own posterior. Few failures give a wide law with a
    heavy tail, and many give the maximum-likelihood Weibull (Meeker and Escobar, 1998, ch. 14).
    """

    shapes: list[float]
    exposures: list[float]
    failures: int
    oldest: float  #: the unit in which ages are raised to a power

    @classmethod
    def fit(cls, entry: Array, end: Array, failed: Array) -> "LifeLaw":
        """Each array is (U,). A unit that ends at its first row was never at risk."""
        entry = np.maximum(entry, 0)
        watched, oldest = end > entry, float(max(end.max(), 1e-12))
        entry, end, failed = entry[watched] / oldest, end[watched] / oldest, failed[watched]
        failures = max(int(failed.sum()), 1)
        exposures = np.array([np.sum(end**k - entry**k) for k in SHAPES]) + 1e-300
        log_posterior = (
            failures * np.log(SHAPES / exposures)
            + SHAPES * np.log(end[failed]).sum()
            - (np.log(SHAPES / PRIOR_SHAPE) / PRIOR_LOG_STD) ** 2 / 2
        )
        mass = np.exp(log_posterior - logsumexp(log_posterior))
        shapes = np.interp((np.arange(NODES) + 0.5) / NODES, np.cumsum(mass) - mass / 2, SHAPES)
        at_shapes = [float(np.sum(end**k - entry**k)) + 1e-300 for k in shapes]
        return cls(shapes.tolist(), at_shapes, failures, oldest)

    @classmethod
    def exponential(cls, mean: float) -> "LifeLaw":
        """The limit of a constant hazard that is known exactly."""
        return cls([1.0], [1e9], 10**9, mean)

    def cumulative_hazard(self, ages: Array, times: Array) -> Array:
        """(N, K) the cumulative hazard from each of `ages` over each of `times`."""
        steps = np.round(np.log1p(np.maximum(ages, 0) / self.oldest * 1e4) / AGE_RESOLUTION)
        distinct, index = np.unique(steps, return_inverse=True)
        a = np.expm1(distinct * AGE_RESOLUTION)[:, None] / 1e4
        log_survival = [
            -self.failures * np.log1p(((a + times / self.oldest) ** k - a**k) / exposure)
            for k, exposure in zip(self.shapes, self.exposures, strict=True)
        ]
        hazard = np.maximum(np.log(len(self.shapes)) - logsumexp(log_survival, axis=0), 0)
        return (hazard * (times > 0)).astype(np.float32)[index]

    hazard = cumulative_hazard

"""The level of wear at which a life ends."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import logsumexp, ndtr

from rul_exp.parts import Fitted

# The grid of the posterior: s, and the share of failures that have nothing to do with wear.
SCALES = np.geomspace(0.001, 1, 31)
CHANCES = np.array([1e-6, 0.03, 0.1, 0.3, 0.6, 0.9])
CHANCE_PRIOR = np.array([0.8, 0.1, 0.05, 0.03, 0.01, 0.01])
# A given limit counts as this many failures at it.
LIMIT_FAILURES = 6
# The log Bayes factor that it takes to count risk by time, and not by wear.
POSITIVE_EVIDENCE = 2

Exposure = tuple[Array, float]


def log_exposure(first: Array, last: Array, log_weight: Array | float = 0.0) -> Exposure:
    """The log of the integral of exp(x / s) over the units' wear, for each s and for s = inf."""
    gone, s = np.maximum(last - first, 1e-9), SCALES[:, None]
    each = last / s + np.log(-s * np.expm1(-gone / s)) + log_weight
    return logsumexp(each, axis=1), float(logsumexp(np.log(gone) + log_weight))


def log_posterior(
    failures: Array, exposure: Exposure, scale: float = 0.04, doubt: float = 1.0
) -> Array:
    """(SCALES, CHANCES) unnormalised, with a lognormal prior on s whose median is `scale`."""
    rising = failures / SCALES[:, None, None] - exposure[0][:, None, None]
    chance = CHANCES[:, None]
    each = np.logaddexp(np.log1p(-chance) + rising, np.log(chance) - exposure[1])
    prior = -0.5 * (np.log(SCALES / scale) / doubt) ** 2
    return each.sum(axis=2) + (prior - logsumexp(prior))[:, None] + np.log(CHANCE_PRIOR)


class Threshold(Fitted):
    """A hazard per unit of wear x: h(x) = w (a exp(x / s) + b), the Gompertz-Makeham law.

    A small s is a sharp threshold, a large s is failure by a chance that rises with the reading,
    and b is failure that has nothing to do with it. Each unit is at risk over the wear that it
    went through, so withdrawal by the reading causes no bias. w is 1 or, if the failures show that
    risk comes with time spent at a level, the unit's slowness against the fleet's.

    s and the share of failures that b causes are summed out on a grid, and the overall rate in
    closed form: after n failures, S = (1 + H)^-n, where H is 1 over all the wear that was seen.
    """

    def fit(
        self,
        first: Array,
        last: Array,
        failed: Array,
        slow: Array,
        limit: tuple[float, float] | None,
    ) -> None:
        """From each unit's levels and log slowness. `limit` is the level's mean and spread."""
        self.seen_ = float(max(np.quantile(x, 0.9) for x in (last, last[failed]) if len(x)))
        self.levels_ = 1 + 0.02 * np.sinh(np.linspace(-7, 7, 600))
        self.highest_, prior = float(self.levels_[-1]), {}
        if limit:
            level, spread = limit
            extra = level + spread * np.linspace(-1.5, 1.5, LIMIT_FAILURES)
            first, last, slow = np.r_[first, 0 * extra], np.r_[last, extra], np.r_[slow, 0 * extra]
            failed = np.r_[failed, np.ones(len(extra), dtype=bool)]
            self.highest_, prior = float(level + 6 * spread), {"scale": spread, "doubt": 0.5}
        exposures = [log_exposure(first, last, power * slow) for power in (0, 1)]
        posteriors = [log_posterior(last[failed], each, **prior) for each in exposures]
        gain = logsumexp(posteriors[1]) + slow[failed].sum() - logsumexp(posteriors[0])
        self.per_time_ = bool(gain > POSITIVE_EVIDENCE)
        (rising, constant), posterior = exposures[self.per_time_], posteriors[self.per_time_]

        middle, chance = (self.levels_[1:] + self.levels_[:-1]) / 2, CHANCES[:, None]
        hazard = np.exp(np.minimum(middle / SCALES[:, None] - rising[:, None], 300))[:, None]
        hazard = (1 - chance) * hazard + chance * np.exp(-constant)
        alive = -failed.sum() * np.log1p(np.cumsum(hazard * np.diff(self.levels_), axis=2))
        total = -logsumexp(alive + (posterior - logsumexp(posterior))[..., None], axis=(0, 1))
        # It must rise strictly to be inverted.
        self.cumulative_ = np.maximum.accumulate(np.r_[0, total]) + 1e-9 * self.levels_

        edges = ndtr(np.r_[-np.inf, np.linspace(-2.5, 2.5, 10), np.inf])
        self.weights_, self.chances_ = np.diff(edges), (edges[1:] + edges[:-1]) / 2

    @property
    def median(self) -> float:
        """The level at which half of the new units have failed."""
        return self.of_new_units(0.5)[0]

    def of_new_units(self, *chances: float) -> list[float]:
        """The levels by which a new unit of the usual pace has failed with these chances."""
        return self.quantiles(np.zeros(1), np.zeros(1), np.array(chances))[0].tolist()

    def quantiles(self, level: Array, slow: Array, chances: Array) -> Array:
        """(N, Q) levels of failure, for units that have lasted to `level` (N,)."""
        more = -np.log1p(-chances) / np.exp(self.per_time_ * slow)[:, None]
        so_far = np.interp(level, self.levels_, self.cumulative_)[:, None]
        return np.minimum(np.interp(so_far + more, self.cumulative_, self.levels_), self.highest_)

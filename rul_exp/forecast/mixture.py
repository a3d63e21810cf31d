"""An equal mixture of parametric draws, and the two ways to split its uncertainty."""

from functools import cached_property

import numpy as np
from numpy import ndarray as Array
from scipy.special import logsumexp

from rul_exp.forecast.base import Distribution, Parts
from rul_exp.forecast.families import Family, Normal

# They narrow the bracket a thousandfold, after which the function is nearly a line.
# Both are fixed by the format of saved models.
BISECTIONS = 10
REFINEMENTS = 3


def split_uncertainty(means: Array, variances: Array) -> Parts:
    """The parts of D draws, given as (D, N). One draw has no epistemic part.

    Variance (Lin and Li, algorithm 1): epistemic = Var_d(mean), aleatoric = E_d(variance).
    Entropy (Srinivasan et al., eq. 4, 5): aleatoric = E_d(log variance), and
    epistemic = log(total variance) - aleatoric.
    """
    variances = np.maximum(variances, 1e-12)
    aleatoric, entropy = variances.mean(axis=0), np.log(variances).mean(axis=0)
    parts = {"aleatoric_var": aleatoric, "aleatoric_entropy": entropy}
    if len(means) > 1:
        epistemic = means.var(axis=0)
        parts["epistemic_var"] = epistemic
        parts["epistemic_entropy"] = np.log(aleatoric + epistemic) - entropy
    return parts


class Mixture(Distribution):
    """p(x) = mean over d of p_d(x), for D draws from one family (Lin and Li, eq. 18).

    A positive family has no density at 0, so a life of 0 is scored as `zero` instead.
    """

    has_density = True

    def __init__(
        self, draws: Family, cap: float, zero: float = 0.5, parts: Parts | None = None
    ) -> None:
        super().__init__(cap, parts or split_uncertainty(*draws.moments()))
        self.draws, self.zero = draws, zero

    @cached_property
    def mean(self) -> Array:
        return self.clip(self.draws.limited_mean(self.cap).mean(axis=0))

    def spread(self) -> tuple[Array, Array, Array]:
        means, variances = self.draws.moments()
        std = np.sqrt(means.var(axis=0) + variances.mean(axis=0))
        return means.mean(axis=0), std, std

    def moment_matched(self) -> "Mixture":
        """The one Gaussian of the same mean and variance (Srinivasan et al., eq. 2, 3)."""
        centre, std, _ = self.spread()
        return Mixture(Normal(centre[None], std[None]), self.cap, parts=self.parts)

    def unclipped_cdf(self, life: Array) -> Array:
        return self.draws.cdf(life).mean(axis=0)

    def unclipped_quantile(self, level: float) -> Array:
        """Bisection between the draws' own quantiles, finished by false position."""
        lows, highs = self.draws.bracket(level)
        low, high = lows.min(axis=0), highs.max(axis=0)
        if np.array_equal(low, high):
            return low
        under, over = level - self.unclipped_cdf(low), self.unclipped_cdf(high) - level
        guess = (low + high) / 2
        for step in range(BISECTIONS + REFINEMENTS):
            gap = self.unclipped_cdf(guess) - level
            low, under = np.where(gap < 0, guess, low), np.where(gap < 0, -gap, under)
            high, over = np.where(gap < 0, high, guess), np.where(gap < 0, over, gap)
            share = 0.5 if step < BISECTIONS - 1 else under / np.maximum(under + over, 1e-300)
            guess = low + np.clip(share, 0, 1) * (high - low)
        return guess

    def log_prob(self, life: Array) -> Array:
        return self.log_likelihood(life, life < self.cap)

    def log_likelihood(self, life: Array, exact: Array) -> Array:
        """Log probability of each label; where not `exact`, of surviving past it. (N,)"""
        if self.draws.positive:
            observed = self.draws.log_pdf(np.where(life > 0, life, self.zero))
        else:
            observed = self.draws.log_pdf(life)
            if np.any(life <= 0):
                observed = np.where(life > 0, observed, self.draws.log_cdf(life))
        terms = (
            observed if exact.all() else np.where(exact, observed, self.draws.log_survival(life))
        )
        return logsumexp(terms, axis=0) - np.log(len(terms))

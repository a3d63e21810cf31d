"""One distribution from those of several models (stacked generalisation: Wolpert, 1992)."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.outcomes import Outcomes
from rul_exp.forecast.curve import hat_basis
from rul_exp.learners import Cases
from rul_exp.models.blend.sharpening import fit_sharpening, sharpened
from rul_exp.models.blend.weights import stack, trust
from rul_exp.parts import Fitted

AGE, LINEAR = "age", "linear"
# With fewer failed units, out-of-fold errors are too few to weigh or to calibrate anything.
LEAST_FAILURES = 5
# Age alone always has this weight, so that no outcome is thought impossible.
AGE_FLOOR = 5e-4
# The quantiles of age at which members have weights of their own.
AGES = (0.15, 0.5, 0.85)
# Only the linear member can foresee a life longer than those seen. It takes over as that life goes
# through these quantiles of the training lives, and as its own weight goes through this range.
LONG_LIVES, LEADING = (0.7, 0.95), (0.3, 0.5)


class Stack(Fitted):
    """F = t G(sum over m of w_m(age) F_m) + (1 - t) F_age.

    The weights w come from `stack`, the recalibration G from `fit_sharpening` and the trust t from
    `trust`, all from out-of-fold forecasts. Each F is (N, K), on the grid `times`.
    """

    def fit(
        self,
        cdfs: dict[str, Array],
        prior: dict[str, float],
        cases: Cases,
        outcomes: Outcomes,
        times: Array,
    ) -> None:
        """`cdfs` has the members of `prior` and `AGE`, at the `cases`, whose `rul` is above 0."""
        self.names_, failures = list(prior), cases.failures
        self.ages_ = np.unique(np.quantile(cases.age, AGES))
        lives = (cases.age + cases.expected)[np.unique(cases.unit, return_index=True)[1]]
        self.long_lives_ = np.quantile(lives, LONG_LIVES) + [0, 1e-9 * times[1]]
        p = {name: _at(outcomes.horizons, times, cdf) for name, cdf in cdfs.items()}
        losses = {name: outcomes.losses(p[name]) for name in p}
        total = max(outcomes.counts.sum(), 1e-12)
        self.scores_ = {name: float(loss.sum() / total) for name, loss in losses.items()}
        start = np.array(list(prior.values())) / sum(prior.values())
        if failures < LEAST_FAILURES or not outcomes.failed.any():
            self.weights_ = np.tile(np.eye(len(start))[start.argmax()], (len(self.ages_), 1))
            self.sharpening_, self.trust_ = np.array([0.0, 1.0]), 0.5
            return
        members = np.stack([p[name] for name in self.names_], axis=-1)
        nearness = hat_basis(cases.age, self.ages_)
        self.weights_ = stack(members, outcomes, nearness, start, failures)
        mixed = self._mixed(cdfs, cases.age, times)
        self.sharpening_ = fit_sharpening(times, mixed, cases)
        sharp = -np.expm1(-sharpened(mixed, self.sharpening_))
        own = outcomes.losses(_at(outcomes.horizons, times, sharp))
        self.trust_ = min(trust(own, losses[AGE], cases.unit), 1 - AGE_FLOOR)

    @property
    def shares(self) -> dict[str, float]:
        """Each member's weight, averaged over ages."""
        weights = (self.trust_ * self.weights_.mean(axis=0)).tolist()
        return dict(zip(self.names_, weights, strict=True)) | {AGE: 1 - self.trust_}

    @property
    def in_use(self) -> list[str]:
        return [name for name, share in self.shares.items() if share and name != AGE]

    def cumulative_hazard(
        self, cdfs: dict[str, Array], by_age: Array, age: Array, times: Array
    ) -> Array:
        """(N, K) from the `cdfs` of the members `in_use`, and the cumulative hazard `by_age`."""
        if not self.trust_:
            return by_age
        own = sharpened(self._mixed(cdfs, age, times), self.sharpening_)
        # Where the members' survival has hit its floor, the hazard must still go on rising.
        return mixture(own, by_age, self.trust_) + np.float32(1e-3) * by_age

    def _mixed(self, cdfs: dict[str, Array], age: Array, times: Array) -> Array:
        weights = (hat_basis(age, self.ages_) @ self.weights_).astype(np.float32)
        terms = [weights[:, [m]] * cdfs[n] for m, n in enumerate(self.names_) if n in cdfs]
        mixed = sum(terms[1:], terms[0])
        if LINEAR not in cdfs:
            return mixed
        own, common = (_median(times, cdf) for cdf in (cdfs[LINEAR], mixed))
        share = np.interp(weights[:, self.names_.index(LINEAR)], LEADING, [0, 1])
        share *= np.interp(age + own, self.long_lives_, [0, 1])
        share *= np.interp(own / (common + 1e-9 * times[1]), [1, 1.05], [0, 1])
        return mixed + share[:, None].astype(np.float32) * (cdfs[LINEAR] - mixed)


def mixture(first: Array, second: Array, share: Array | float) -> Array:
    """The cumulative hazard of share F_1 + (1 - share) F_2, from those of F_1 and F_2."""
    cdf = share * -np.expm1(-first) + (1 - share) * -np.expm1(-second)
    survival = share * np.exp(-first) + (1 - share) * np.exp(-second)
    # Each form is exact where the other has lost its digits.
    early, late = -np.log1p(-np.minimum(cdf, 0.5)), -np.log(survival + np.float32(1e-30))
    return np.maximum.accumulate(np.where(cdf < 0.5, early, late), axis=1)


def _at(horizons: Array, times: Array, cdf: Array) -> Array:
    k = np.searchsorted(times, horizons).clip(1, len(times) - 1) - 1
    share = (horizons - times[k]) / np.diff(times)[k]
    return cdf[:, k] * (1 - share) + cdf[:, k + 1] * share


def _median(times: Array, cdf: Array) -> Array:
    k, rows = (cdf < 0.5).sum(axis=1).clip(1, len(times) - 1), np.arange(len(cdf))
    low, high = cdf[rows, k - 1], cdf[rows, k]
    return times[k - 1] + np.diff(times)[k - 1] * ((0.5 - low) / (high - low + 1e-9)).clip(0, 1)

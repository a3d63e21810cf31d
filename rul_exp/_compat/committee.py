"""Learners, and perhaps a network, as one mixture."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.outcomes import Outcomes
from rul_exp.forecast import SurvivalCurve
from rul_exp.forecast.curve import hat_basis
from rul_exp.learners import AgeAlone, Cases, Hazards, Learner
from rul_exp.learners.base import Setting
from rul_exp.learners.regression import Regression
from rul_exp.models.blend.sharpening import fit_sharpening, sharpened
from rul_exp.models.blend.weights import stack, trust
from rul_exp.parts import Fitted

NETWORK, FOREST, LINEAR, AGE = "network", "forest", "linear", "age"
# With fewer failed units, out-of-fold errors are too few to weigh or to calibrate anything.
LEAST_FAILURES = 5
# Below this share of failed units a regression is fitted mostly to imputed labels, and puts the
# failures just past the end of the records, where no score can catch it.
LEAST_FAILED_SHARE = 0.4
# Above this share, proportional hazards never earned a weight on a measured fleet.
MOST_FAILED_SHARE = 0.9
# Age alone always has this weight, so that no outcome is thought impossible.
AGE_FLOOR = 5e-4
# Over age alone. The pull towards the prior weights is set for fleets that gain this much.
USUAL_GAIN = 0.3
# The quantiles of age at which members have weights of their own.
AGES = (0.15, 0.5, 0.85)
# Between these quantiles of the training lives, and these weights of its own, the linear member
# takes over. See `Committee._mixed`.
LONG_LIVES, LEADING = (0.7, 0.95), (0.3, 0.5)


@dataclass(frozen=True)
class Rows:
    """What the members read at N rows."""

    x: Array
    age: Array
    #: For rows of training units, their fold. Each is then forecast without that fold.
    fold: Array | None = None
    #: (N, K) the network's distribution function on the grid.
    network: Array | None = None


class Committee(Fitted):
    """F = t G(sum over m of w_m(age) F_m) + (1 - t) F_age.

    w comes from `stack`, G from `fit_sharpening` and t from `trust`, all out of fold. A learner
    that earns a weight is then fitted once more, to all units.
    """

    def __init__(self, learners: dict[str, Learner], prior: dict[str, float]) -> None:
        self.learners: dict[str, Learner] = {**learners, AGE: AgeAlone()}
        self.prior = prior
        self.by_fold: dict[str, list[Learner]] = {}

    def children(self) -> dict[str, Fitted]:
        return dict(self.learners)

    def fit(
        self,
        cases: Cases,
        outcomes: Outcomes,
        network: Callable[[], Array] | None,
        setting: Setting,
        seed: int,
    ) -> None:
        """`outcomes` and `network` are those of the cases whose `rul` is above 0.

        The network is asked last, since it may still be training.
        """
        judged = cases.take(cases.rul > 0)
        self.names_ = self._suited(cases.failures / len(np.unique(cases.unit)))
        self.ages_ = np.unique(np.quantile(judged.age, AGES))
        lives = (cases.age + cases.expected)[np.unique(cases.unit, return_index=True)[1]]
        self.long_lives_ = np.quantile(lives, LONG_LIVES) + [0, 1e-9 * setting.life]
        cdfs, given = self._cross_fit(cases, setting, seed)
        if NETWORK in self.names_:
            assert network is not None
            cdfs[NETWORK] = network()
        self._weigh(cdfs, judged, outcomes, cases.failures, setting.times)
        for name in self._in_use():
            if name != NETWORK:
                self.learners[name].fit(given[name], setting, seed)

    def _cross_fit(
        self, cases: Cases, setting: Setting, seed: int
    ) -> tuple[dict[str, Array], dict[str, Cases]]:
        """Each learner's out-of-fold F, and the cases that it was given.

        The forest goes first, and imputes the censored lives for the others.
        """
        folds, judged = int(cases.fold.max()) + 1, cases.take(cases.rul > 0)
        rows, cdfs, given = Rows(judged.x, judged.age, judged.fold), {}, {}
        names = [name for name in (*self.names_, AGE) if name != NETWORK]
        for name in sorted(names, key=lambda name: name != FOREST):
            given[name] = cases
            self.by_fold[name] = self.learners[name].cross_fit(cases, folds, setting, seed)
            cdfs[name] = self._cdf(name, rows, setting)
            if name == FOREST:
                cases = _imputed(cases, cdfs[name], setting.times)
        return cdfs, given

    def _weigh(
        self, cdfs: dict[str, Array], judged: Cases, outcomes: Outcomes, failures: int, times: Array
    ) -> None:
        """Set the scores, the weights, the sharpening and the trust."""
        p = {name: _at(outcomes.horizons, times, cdfs[name]) for name in (*self.names_, AGE)}
        losses = {name: outcomes.losses(p[name]) for name in p}
        total = max(outcomes.counts.sum(), 1e-12)
        self.scores_ = {name: float(loss.sum() / total) for name, loss in losses.items()}
        prior = np.array([self.prior[name] for name in self.names_])
        if failures < LEAST_FAILURES or not outcomes.failed.any():
            # The first learner is the one that needs no law of errors.
            self.weights_ = np.tile(np.eye(len(prior))[0], (len(self.ages_), 1))
            self.sharpening_, self.trust_ = np.array([0.0, 1.0]), 0.5
            return
        members = np.stack([p[name] for name in self.names_], axis=-1)
        nearness = hat_basis(judged.age, self.ages_)
        # Where there is little to gain, all scores are close, and so is their noise.
        best = min(loss.sum() for loss in losses.values()) / max(losses[AGE].sum(), 1e-300)
        evidence = failures / np.clip((1 - best) / USUAL_GAIN, 0.05, 1)
        self.weights_ = stack(members, outcomes, nearness, prior / prior.sum(), evidence)
        mixed = self._mixed(cdfs, judged.age, times)
        self.sharpening_ = fit_sharpening(times, mixed, judged)
        sharp = -np.expm1(-sharpened(mixed, self.sharpening_))
        own = outcomes.losses(_at(outcomes.horizons, times, sharp))
        self.trust_ = min(trust(own, losses[AGE], judged.unit), 1 - AGE_FLOOR)

    @property
    def shares(self) -> dict[str, float]:
        """Each member's weight, averaged over ages."""
        weights = (self.trust_ * self.weights_.mean(axis=0)).tolist()
        return dict(zip(self.names_, weights, strict=True)) | {AGE: 1 - self.trust_}

    def hazard(self, rows: Rows, setting: Setting) -> Array:
        """(N, K)"""
        by_age = setting.law.hazard(rows.age, setting.times)
        if not self.trust_:
            return by_age
        cdfs = {name: self._cdf(name, rows, setting) for name in self._in_use()}
        own = sharpened(self._mixed(cdfs, rows.age, setting.times), self.sharpening_)
        cdf = self.trust_ * -np.expm1(-own) + (1 - self.trust_) * -np.expm1(-by_age)
        survival = self.trust_ * np.exp(-own) + (1 - self.trust_) * np.exp(-by_age)
        # Each form is exact where the other has lost its digits.
        early, late = -np.log1p(-np.minimum(cdf, 0.5)), -np.log(survival + np.float32(1e-30))
        hazard = np.where(cdf < 0.5, early, late)
        # Where the members' survival has hit its floor, the hazard must still go on rising.
        return np.maximum.accumulate(hazard, axis=1) + np.float32(1e-3) * by_age

    def _suited(self, failed_share: float) -> list[str]:
        unsuited: tuple[type, ...] = ()
        if failed_share < LEAST_FAILED_SHARE:
            unsuited = (Regression,)
        elif failed_share > MOST_FAILED_SHARE:
            unsuited = (Hazards,)
        suited = [name for name in self.prior if not isinstance(self.learners.get(name), unsuited)]
        return suited or list(self.prior)

    def _in_use(self) -> list[str]:
        return [name for name, share in self.shares.items() if share and name != AGE]

    def _cdf(self, name: str, rows: Rows, setting: Setting) -> Array:
        if name == NETWORK:
            assert rows.network is not None
            return rows.network
        if rows.fold is None:
            return -np.expm1(-self.learners[name].hazard(rows.x, rows.age, setting))
        hazard = np.empty((len(rows.x), len(setting.times)), dtype=np.float32)
        for fold in np.unique(rows.fold):
            held = rows.fold == fold
            learner = self.by_fold[name][min(fold, len(self.by_fold[name]) - 1)]
            hazard[held] = learner.hazard(rows.x[held], rows.age[held], setting)
        return -np.expm1(-hazard)

    def _mixed(self, cdfs: dict[str, Array], age: Array, times: Array) -> Array:
        """Trees and kernels cannot go past the lives that they saw, and out-of-fold errors seldom
        show that. So where the linear member leads and foresees a rarely long life, it decides."""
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


def _at(horizons: Array, times: Array, cdf: Array) -> Array:
    k = np.searchsorted(times, horizons).clip(1, len(times) - 1) - 1
    share = (horizons - times[k]) / np.diff(times)[k]
    return cdf[:, k] * (1 - share) + cdf[:, k + 1] * share


def _median(times: Array, cdf: Array) -> Array:
    k, rows = (cdf < 0.5).sum(axis=1).clip(1, len(times) - 1), np.arange(len(cdf))
    low, high = cdf[rows, k - 1], cdf[rows, k]
    return times[k - 1] + np.diff(times)[k - 1] * ((0.5 - low) / (high - low + 1e-9)).clip(0, 1)


def _imputed(cases: Cases, cdf: Array, times: Array) -> Cases:
    """With each censored unit's end as `cdf` expects it from that unit's last case.

    By age alone, a unit withdrawn just short of failure would be given a long life, and the
    regressions would learn that. `cdf` is for the cases whose `rul` is above 0.
    """
    judged, longest = cases.take(cases.rul > 0), cases.rul.max()
    last = np.flatnonzero(np.diff(judged.unit, append=-1))
    last = last[~np.isin(judged.unit[last], cases.unit[cases.exact])]
    rul = judged.rul[last]
    curve = SurvivalCurve(times, -np.log1p(-np.minimum(cdf[last].astype(float), 1 - 1e-9)), np.inf)
    more = np.full(cases.unit.max() + 1, np.nan)
    more[judged.unit[last]] = curve.after(rul).area(1.2 * longest - rul)
    # One limit for all rows, or those late in a record would seem to have less life left.
    expected = np.minimum(cases.rul + more[cases.unit], 1.2 * longest)
    return replace(cases, expected=np.where(np.isnan(expected), cases.expected, expected))

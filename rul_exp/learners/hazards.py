"""Proportional hazards. It is the member for few failures and weak or fixed signals."""

from typing import Self

import numpy as np
from numpy import ndarray as Array

from rul_exp.forecast import SurvivalCurve
from rul_exp.learners.base import Learner, Setting
from rul_exp.learners.cases import Cases
from rul_exp.learners.regression import running
from rul_exp.learners.scores import knots_of, normal_scores

# Of the lasso, in standard errors of one slope.
PENALTIES = (0.5, 1.0, 2.0)
MOST_TERMS, NEWTON_STEPS = 24, 10
# A hazard is never multiplied or divided by more than about a thousand.
FARTHEST = 7.0


class Hazards(Learner):
    """H(r) = exp(b_0 + b . z) H_law(age, r), with z the normal scores of the features (Cox, 1972).

    With the life law as baseline, the likelihood is that of a Poisson regression, and needs no
    imputed label. It is fitted as a lasso, whose penalty has the best out-of-fold likelihood.
    """

    # Where more units have failed, it never earned a weight on a measured fleet.
    failed_shares = (0.0, 0.9)

    def __init__(self) -> None:
        self.penalties: tuple[float, ...] = PENALTIES
        self.column = 0

    def cross_fit(self, cases: Cases, folds: int, setting: Setting, seed: int) -> list[Self]:
        cases = running(cases)
        copies, exposure = super().cross_fit(cases, folds, setting, seed), _exposure(cases, setting)
        log_ratio = np.empty((len(cases), len(PENALTIES)))
        for fold, learner in enumerate(copies):
            log_ratio[cases.fold == fold] = learner._log_ratios(cases.x[cases.fold == fold])
        terms = cases.exact[:, None] * log_ratio - exposure[:, None] * np.exp(log_ratio)
        best = int(np.argmax(cases.weight @ terms))
        self.penalties = PENALTIES[best : best + 1]
        for learner in copies:
            learner.column = best
        return copies

    def fit(self, cases: Cases, setting: Setting, seed: int) -> None:
        cases = running(cases)
        failures = max(cases.failures, 1)
        # A unit's rows repeat its one failure, so together they weigh what one failure does.
        weight = cases.weight * failures / max(cases.weight @ cases.exact, 1e-9)
        events, exposure = weight * cases.exact, weight * _exposure(cases, setting) + 1e-12
        knots = knots_of(cases.x[:: max(len(cases) // 1000, 1)])
        z = normal_scores(cases.x, knots)
        share = exposure / exposure.sum()
        mean = share @ z
        # A feature that is nearly constant must not be blown up.
        scale = np.sqrt(share @ (z - mean) ** 2) + 0.1
        z = (z - mean) / scale
        self.used_ = np.argsort(-np.abs(events @ z), kind="stable")[:MOST_TERMS]
        self.knots_, self.mean_, self.scale_ = (a[self.used_] for a in (knots, mean, scale))
        design = np.column_stack([np.ones(len(z)), z[:, self.used_]])
        self.slopes_ = np.column_stack(
            [_poisson_lasso(design, events, exposure, p * failures**0.5) for p in self.penalties]
        )

    def hazard(self, x: Array, age: Array, setting: Setting) -> Array:
        ratio = np.exp(self._log_ratios(x)[:, [self.column]], dtype=np.float32)
        return ratio * setting.law.hazard(age, setting.times)

    def _log_ratios(self, x: Array) -> Array:
        z = (normal_scores(x[:, self.used_], self.knots_) - self.mean_) / self.scale_
        return (self.slopes_[0] + z @ self.slopes_[1:]).clip(-FARTHEST, FARTHEST)


def _exposure(cases: Cases, setting: Setting) -> Array:
    """The failures that the life law expects of each case, in the time that it was watched."""
    hazard = setting.law.hazard(cases.age, setting.times)
    return SurvivalCurve(setting.times, hazard, np.inf).hazard_at(cases.rul)


def _poisson_lasso(design: Array, events: Array, exposure: Array, penalty: float) -> Array:
    """Newton's method, with |b| taken as a parabola through its last value (Fan and Li, 2001)."""
    slopes, size = np.zeros(design.shape[1]), np.full(design.shape[1], 0.2)
    for _ in range(NEWTON_STEPS):
        expected = exposure * np.exp((design @ slopes).clip(-FARTHEST, FARTHEST))
        ridge = np.append(0.1, penalty / size[1:])
        curvature = (design.T * expected) @ design + np.diag(ridge)
        step = np.linalg.solve(curvature, (events - expected) @ design - ridge * slopes)
        slopes += step / max(np.abs(design @ step).max() / 2, 1)
        size = np.abs(slopes) + 1e-3
    return slopes

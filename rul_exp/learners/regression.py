"""What the accelerated failure time models share: their scale, penalty and law of errors."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy import ndarray as Array
from scipy.special import expit

from rul_exp.learners.base import Learner, Setting
from rul_exp.learners.cases import Cases

# In lives. Without it the last rows, where log r falls without bound, would decide the fit.
OFFSET = 0.05
# The pull of each term of the error law towards zero, in failed units: the bias, the slope, and
# then the log scale's constant, its two terms in the location and its term in age.
PULLS = np.array([3.0, 3.0, 0.0, 1.0, 1.0, 1.0])


def log_life(rul: Array, setting: Setting) -> Array:
    return np.log(rul / setting.life + OFFSET)


class Regression(Learner):
    """log(r / life + 0.05) = location(x) + scale z, with z logistic.

    A subclass fits the location under several `penalties`. The one with the least out-of-fold
    error is kept. The bias and the scale, smooth in the location and in age, then maximise the
    censored likelihood of those same errors, so the law is as wide as they are.
    """

    # Where fewer have failed it is fitted mostly to imputed labels, and puts the failures just
    # past the end of the records, where no score can catch it.
    failed_shares = (0.4, 1.0)
    penalties: ClassVar[Array]
    #: Which of them is in use; None for all.
    choice_: int | None = None

    @abstractmethod
    def locations(self, x: Array, age: Array) -> Array:
        """(N, penalties in use)"""

    @property
    def in_use(self) -> Array:
        return self.penalties if self.choice_ is None else self.penalties[[self.choice_]]

    def cross_fit(self, cases: Cases, folds: int, setting: Setting, seed: int) -> list[Self]:
        cases = running(cases)
        copies = super().cross_fit(cases, folds, setting, seed)
        trials = np.empty((len(cases), len(self.penalties)))
        for fold, learner in enumerate(copies):
            held = cases.fold == fold
            trials[held] = learner.locations(cases.x[held], cases.age[held])
        y = log_life(cases.rul, setting)
        error = np.where(
            cases.exact[:, None], abs(y[:, None] - trials), (y[:, None] - trials).clip(0)
        )
        # An error in the logarithm costs more where the life is long.
        self.choice_ = int(np.argmin(cases.weight * np.exp(y / 2) @ error))
        self._fit_errors(trials[:, self.choice_], y, cases, setting)
        for learner in copies:
            vars(learner).update(errors_=self.errors_, range_=self.range_, column=self.choice_)
        return copies

    def hazard(self, x: Array, age: Array, setting: Setting) -> Array:
        location = self.locations(x, age)[:, getattr(self, "column", 0)]
        # A line may go past the lives it was fitted to, but not without limit.
        location = location.clip(np.log(OFFSET) - 1, self.range_[2] + 1)
        centre, log_scale = self._law(self.errors_, location, self._terms(location, age, setting))
        grid = log_life(setting.times, setting).astype(np.float32)
        z = (grid - centre[:, None].astype(np.float32)) / np.exp(
            log_scale[:, None], dtype=np.float32
        )
        hazard = np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))
        return hazard - hazard[:, :1]

    def _terms(self, location: Array, age: Array, setting: Setting) -> Array:
        z = ((location - self.range_[0]) / self.range_[1]).clip(-2.5, 2.5)
        log_age = np.log(np.maximum(age, 0) / setting.life + 0.1).clip(max=1) + 0.7
        return np.column_stack([np.ones(len(z)), z, (z**2 - 1) / 2, log_age])

    def _law(self, terms: Array, location: Array, design: Array) -> tuple[Array, Array]:
        return location + terms[0] + terms[1] * (location - self.range_[0]), design @ terms[2:]

    def _fit_errors(self, location: Array, y: Array, cases: Cases, setting: Setting) -> None:
        from scipy.optimize import minimize

        longest = max(log_life(cases.expected.max(), setting), location.max())
        self.range_ = np.array([location.mean(), location.std() + 1e-6, longest])
        design, spread = self._terms(location, cases.age, setting), np.std(y - location) + 1e-3
        weight, exact = cases.weight / cases.weight.sum(), cases.exact
        pulls = PULLS / np.append(spread**2, np.ones(5)) / max(cases.failures, 1)

        def objective(terms: Array) -> tuple[float, Array]:
            centre, log_scale = self._law(terms, location, design)
            z = (y - centre) / np.exp(log_scale)
            nll = (1 + exact) * np.logaddexp(0, z) + exact * (log_scale - z)
            by_z = weight * ((1 + exact) * expit(z) - exact)
            by_centre = -by_z / np.exp(log_scale)
            gradient = [by_centre.sum(), by_centre @ (location - self.range_[0])]
            gradient += list(design.T @ (weight * exact - by_z * z))
            return weight @ nll + pulls @ terms**2 / 2, gradient + pulls * terms

        start = np.array([0, 0, np.log(0.55 * spread), 0, 0, 0])
        bounds = [(-10, 10), (-1, 10), (-6, 2), *[(-2, 2)] * 3]
        self.errors_ = minimize(objective, start, jac=True, bounds=bounds).x


def running(cases: Cases) -> Cases:
    """Without the failure rows, for which a law of positive lives has no place."""
    return cases.take(cases.rul > 0) if (cases.rul > 0).any() else cases

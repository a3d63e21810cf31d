"""The contract of a learner, and the one that reads no sensor."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from numpy import ndarray as Array

from rul_exp.forecast import LifeLaw
from rul_exp.learners.cases import Cases
from rul_exp.parts import Fitted


@dataclass(frozen=True)
class Setting:
    """What all learners know of the training fleet as a whole."""

    times: Array  #: (K,) the grid of every curve
    law: LifeLaw  #: the distribution of life by age alone
    life: float  #: the length of a typical life
    #: While fitting, the law without each fold of the units.
    fold_laws: tuple[LifeLaw, ...] = ()


class Learner(Fitted, ABC):
    """A survival model that maps one row of features and an age to a survival curve.

    A subclass needs `fit` and `hazard`. The pipeline computes the features, samples the training
    rows and fits a copy for each fold. What it learns goes into attributes that end in an
    underscore, which are saved.
    """

    #: A blend leaves it out unless the share of the units that failed lies in this range.
    failed_shares: ClassVar[tuple[float, float]] = (0.0, 1.0)
    #: Whether its forecasts stand in for the censored lives when later learners are fitted.
    imputes: ClassVar[bool] = False

    @abstractmethod
    def fit(self, cases: Cases, setting: Setting, seed: int) -> None:
        """Learn from the cases. The last call follows `cross_fit`, which may choose settings."""

    @abstractmethod
    def hazard(self, x: Array, age: Array, setting: Setting) -> Array:
        """(N, K) the *cumulative* hazard, -log S, at `setting.times`, for `x` (N, F)."""

    def cross_fit(self, cases: Cases, folds: int, setting: Setting, seed: int) -> list[Self]:
        """For each fold, a copy that is fitted to the other folds."""
        copies = [self.for_a_fold() for _ in range(folds)]
        for fold, learner in enumerate(copies):
            others = cases.fold != fold
            learner.fit(cases.take(others) if others.any() else cases, setting, seed + 1 + fold)
        return copies

    def for_a_fold(self) -> Self:
        return copy.copy(self)


class AgeAlone(Learner):
    """The fleet's `LifeLaw`."""

    def __init__(self, law: LifeLaw | None = None) -> None:
        self.law = law

    def cross_fit(self, cases: Cases, folds: int, setting: Setting, seed: int) -> list[Self]:
        return [type(self)(law) for law in setting.fold_laws or [None]]

    def fit(self, cases: Cases, setting: Setting, seed: int) -> None:
        pass

    def hazard(self, x: Array, age: Array, setting: Setting) -> Array:
        return (self.law or setting.law).hazard(age, setting.times)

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
    law: LifeLaw
    life: float  #: a typical one
    #: While fitting, the law without each fold of the units.
    fold_laws: tuple[LifeLaw, ...] = ()


class Learner(Fitted, ABC):
    """Maps a row of features and an age to a survival curve. It is fitted to `Cases`."""

    #: A blend leaves it out unless the share of the units that failed lies in this range.
    failed_shares: ClassVar[tuple[float, float]] = (0.0, 1.0)
    #: Whether its forecasts stand in for the censored lives when later learners are fitted.
    imputes: ClassVar[bool] = False

    @abstractmethod
    def fit(self, cases: Cases, setting: Setting, seed: int) -> None:
        """After `cross_fit`, which may have chosen some of its settings."""

    @abstractmethod
    def hazard(self, x: Array, age: Array, setting: Setting) -> Array:
        """(N, K) the cumulative hazard at `setting.times`."""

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

"""A learner as a model: a forest, a regression, proportional hazards or age alone."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.errors import Unsound
from rul_exp.forecast import Forecast, SurvivalCurve
from rul_exp.learners import Learner
from rul_exp.learners.base import Setting
from rul_exp.models.base import Model, Query
from rul_exp.models.sample import setting_of
from rul_exp.models.training import Training
from rul_exp.parts import Fitted


class SurvivalModel(Model):
    """A `Learner` on the `Trends` of `Training.sample`, which all learners of a run share."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner

    def children(self) -> dict[str, Fitted]:
        return {"learner": self.learner}

    def fit(self, training: Training) -> None:
        raise Unsound(f"{self.name} sets its penalty and width out of fold. Use uncertainty=kfold.")

    def cross_fit(self, training: Training) -> None:
        sample, seed = training.sample, self.context.seed
        cases, setting = sample.cases, sample.setting
        self.learners = self.learner.cross_fit(cases, len(training.folds), setting, seed)
        self.learner.fit(cases, setting, seed)
        if self.learner.imputes:
            sample.impute(-np.expm1(-self._cumulative_hazard(sample.query())))

    def forecast(self, fleet: Fleet, rows: Array) -> Forecast:
        return self.stages(Query(fleet, rows))[1]

    def stages(self, query: Query) -> tuple[Forecast, Forecast]:
        curve = SurvivalCurve(self.times, self._cumulative_hazard(query), self.context.cap)
        return curve, curve

    def suits(self, fleet: Fleet) -> bool:
        low, high = self.learner.failed_shares
        in_sight = fleet.failed & (fleet.end > fleet.entry)
        return bool(low <= in_sight.mean() <= high)

    @property
    def name(self) -> str:
        return type(self.learner).__name__

    def _cumulative_hazard(self, query: Query) -> Array:
        x, age = query.trends(self.context.trends), query.age
        setting = setting_of(self.context.follow_up)
        learners = [self.learner] if query.fold is None else self.learners
        return cumulative_hazard_of(learners, query.fold_of_row, x, age, setting)


def cumulative_hazard_of(
    learners: Sequence[Learner], which: Array, x: Array, age: Array, setting: Setting
) -> Array:
    """(N, K), each row by the learner that `which` (N,) gives the number of."""
    if len(learners) == 1:
        return learners[0].hazard(x, age, setting)
    hazard = np.empty((len(x), len(setting.times)), dtype=np.float32)
    for k in np.unique(which):
        hazard[which == k] = learners[k].hazard(x[which == k], age[which == k], setting)
    return hazard

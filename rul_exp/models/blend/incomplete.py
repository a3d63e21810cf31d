"""Forecasts for histories that start late, have gaps, or have lost their age."""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.features.gaps import recent_gaps
from rul_exp.learners import AgeAlone, Forest, Learner
from rul_exp.models.base import Query
from rul_exp.models.blend.augmentation import damaged
from rul_exp.models.blend.prior_use import PriorUse
from rul_exp.models.blend.stack import AGE, Stack
from rul_exp.models.context import Context
from rul_exp.models.sample import Sample, setting_of
from rul_exp.models.survival import cumulative_hazard_of
from rul_exp.parts import Fitted

FOREST = "forest"


class IncompleteHistories(Fitted):
    """A forest that is fitted to cut and holed copies of the training histories.

    It also reads how much is missing. The features of a sensor that has stopped are put below their
    usual range, so that trees split on that, and do not take the last reading for a current one
    ("missingness in attributes"). Being a model apart, it costs whole histories nothing.
    """

    fitted_ = tests_prior_use_ = False

    def __init__(self, trees: int) -> None:
        self.forest, self.stack, self.prior_use = Forest(trees, leaf=5), Stack(), PriorUse()

    def children(self) -> dict[str, Fitted]:
        return {"forest": self.forest, "stack": self.stack, "prior_use": self.prior_use}

    def fit(self, sample: Sample, context: Context) -> None:
        fleet, follow_up, setting = sample.fleet, context.follow_up, sample.setting
        rng, running = np.random.default_rng([context.seed, 1]), sample.running
        self.tests_prior_use_ = fleet.age_unknown is not None and bool(fleet.age_unknown.any())
        if self.tests_prior_use_:
            self.prior_use.fit(fleet, sample.fold, context.trends, rng)
        self.fitted_ = bool(follow_up.sensors_)
        if not self.fitted_:
            return
        self.usual_age_ = float(np.average(sample.cases.age, weights=sample.cases.weight))
        self.stopped_ = sample.cases.x.min(axis=0) - 0.1 * np.ptp(sample.cases.x, axis=0)
        copies, kept = damaged(
            fleet, sample.rows[running], follow_up.sensors_, follow_up.life_, rng
        )
        assert copies.age_unknown is not None
        x, age = self._inputs(Query(copies, copies.last_rows), copies.age_unknown, context)
        cases, folds = (
            replace(sample.cases.take(running[kept]), x=x, age=age),
            len(setting.fold_laws),
        )
        self.forests = self.forest.cross_fit(cases, folds, setting, context.seed)
        self.forest.fit(cases, setting, context.seed)
        laws = AgeAlone().cross_fit(cases, folds, setting, context.seed)
        held_out: dict[str, list[Learner]] = {FOREST: [*self.forests], AGE: [*laws]}
        cdfs = {
            name: -np.expm1(-cumulative_hazard_of(learners, cases.fold, x, age, setting))
            for name, learners in held_out.items()
        }
        self.stack.fit(cdfs, {FOREST: 1.0}, cases, sample.outcomes(running[kept]), setting.times)

    def applies(self, fleet: Fleet, rows: Array, context: Context) -> Array:
        """(len(rows),) where the history is unlike the training ones in what it lacks."""
        follow_up = context.follow_up
        short = self.looks_used(fleet, rows, context) | follow_up.starts_late(fleet, rows)
        return (short | follow_up.has_gaps(fleet, rows).any(axis=1)) & self.fitted_

    def looks_used(self, fleet: Fleet, rows: Array, context: Context) -> Array:
        """Whether the age at each row is unknown, and cannot be taken to count from new."""
        if fleet.age_unknown is None:
            return np.zeros(len(rows), dtype=bool)
        used = fleet.age_unknown[fleet.unit_of_row[rows]]
        if self.tests_prior_use_:
            used[used] = self.prior_use.looks_used(fleet, rows[used], context.trends)
        return used

    def cumulative_hazard(self, query: Query, context: Context) -> Array:
        setting = setting_of(context.follow_up)
        x, age = self._inputs(query, self.looks_used(query.fleet, query.rows, context), context)
        forests = [self.forest] if query.fold is None else self.forests
        cdf = -np.expm1(-cumulative_hazard_of(forests, query.fold_of_row, x, age, setting))
        by_age = setting.law.cumulative_hazard(age, setting.times)
        return self.stack.cumulative_hazard({FOREST: cdf}, by_age, age, setting.times)

    def _inputs(self, query: Query, ageless: Array, context: Context) -> tuple[Array, Array]:
        """`Trends` and what is missing; and the age, or a typical one where it is unknown."""
        fleet, rows, follow_up = query.fleet, query.rows, context.follow_up
        since = query.age - fleet.entry[fleet.unit_of_row[rows]]
        age = np.where(ageless, self.usual_age_ + since / 2, query.age)
        gaps = recent_gaps(fleet, follow_up.sensors_, rows)
        spans = np.column_stack([since, age - since, gaps, gaps.mean(axis=1)]) / follow_up.life_
        x = np.hstack([query.trends(context.trends)[:, :-2], context.trends.of_age(age)])
        columns = [fleet.channels.index(name) for name in follow_up.sensors_]
        stopped = np.isnan(fleet.values[rows][:, columns]) & (gaps > follow_up.longest_gaps_)
        x = np.where(stopped @ context.trends.made_from(follow_up.sensors_), self.stopped_, x)
        return np.column_stack([x, np.sqrt(spans.clip(0)), ageless]).astype(np.float32), age

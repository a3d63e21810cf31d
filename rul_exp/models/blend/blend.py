"""The default model: a mixture of unlike models."""

import importlib
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import torch
from numpy import ndarray as Array
from pydantic import Field
from threadpoolctl import threadpool_limits

from rul_exp.data import Fleet
from rul_exp.errors import NothingToLearn, Unsound
from rul_exp.forecast import Distribution, Forecast, SurvivalCurve
from rul_exp.learners import AgeAlone, Forest
from rul_exp.models.base import Model, Query
from rul_exp.models.blend.background import beside
from rul_exp.models.blend.incomplete import IncompleteHistories
from rul_exp.models.blend.stack import AGE, Stack
from rul_exp.models.blend.unseen import UnseenLives
from rul_exp.models.survival import SurvivalModel
from rul_exp.models.training import Training
from rul_exp.parallel import mapped
from rul_exp.parts import Count, Fitted, Positive

log = logging.getLogger(__name__)

# What each member earns on a typical fleet, and so its weight where failures are few.
PRIOR = {"network": 0.25, "forest": 0.4, "linear": 0.11, "kernel": 0.1, "hazards": 0.04}
PRIOR |= {"wear_path": 0.1}
OTHER_PRIOR = 0.25
# The most rows forecast at once by one thread, which bounds the memory of their features, and the
# fewest that are worth a thread.
CHUNK, LEAST_CHUNK = 25_000, 5000


class Blend(Model):
    """Any models, and age alone, in a `Stack` that is weighted by their out-of-fold scores.

    `members` are names of `conf/model`, and `prior` their weights before any evidence. `trees` is
    the size of its forests, and `rows` that of the sample on which the learners are fitted and the
    members are scored. Incomplete histories go to a forest of their own. The first member supplies
    the uncalibrated forecast, and its split of the uncertainty. A member that needs no failure also
    stands in for the `UnseenLives`, and is all that is left if no unit has failed.
    """

    takes_imputed_failures = True

    def __init__(
        self,
        members: Annotated[list[str], Field(min_length=1)] | None = None,
        trees: Count = 48,
        rows: Count = 4000,
        prior: dict[str, Positive] | None = None,
    ) -> None:
        self.names, self.trees, self.rows = list(dict.fromkeys(members or PRIOR)), trees, rows
        self.prior = {name: (PRIOR | (prior or {})).get(name, OTHER_PRIOR) for name in self.names}
        self.stack, self.incomplete = Stack(), IncompleteHistories(trees)
        self.unseen = UnseenLives()

    def of(self, members: dict[str, Model]) -> "Blend":
        # A network goes first, since only it splits its uncertainty.
        self.members = dict(sorted(members.items(), key=lambda item: not item[1].trains_network))
        forest = members.get("forest")
        if isinstance(forest, SurvivalModel) and isinstance(forest.learner, Forest):
            forest.learner.n_trees = self.trees
        return self

    def check(self, fleet: Fleet) -> None:
        self._able(fleet)

    def fit(self, training: Training) -> None:
        raise Unsound(
            "model=blend weighs its members out of fold. Use uncertainty=kfold, or "
            "model=history_mlp for its network alone."
        )

    def cross_fit(self, training: Training) -> None:
        able = self._able(training.fleet)
        members = {n: m for n, m in able.items() if m.suits(training.fleet)} or able
        self.stacks_ = any(member.needs_failures for member in members.values())
        if not self.stacks_:
            self.path_, path = next(iter(members.items()))
            path.cross_fit(training)
            self._keep([self.path_])
            return
        training, by_age = replace(training, sample_size=self.rows), SurvivalModel(AgeAlone())
        by_age.context = self.context
        self.combine(self._fit_members(members | {AGE: by_age}, training), training)

    def combine(self, members: dict[str, Model], training: Training) -> None:
        """Weigh the cross-fitted `members`, of which age alone is the last."""
        # A path that doubts itself, as where failures come at any level, is of no use to the rest.
        members = {n: m for n, m in members.items() if m.needs_failures or not m.warnings(0.9)}

        sample, prior = training.sample, {n: self.prior[n] for n in members if n != AGE}
        query, cases = sample.query(), sample.cases.take(sample.running)
        cdfs = {name: self._cdf(member.stages(query)[1]) for name, member in members.items()}
        self.stack.fit(cdfs, prior, cases, sample.outcomes(sample.running), self.context.times)
        self.unseen.fit(training.fleet, self.context.follow_up)
        paths = [n for n in prior if not members[n].needs_failures and self.unseen.matter][:1]
        self.path_ = paths[0] if paths else ""
        self._keep([next(iter(members)), *self.stack.in_use, *paths])

    def forecast(self, fleet: Fleet, rows: Array) -> Forecast:
        return self.stages(Query(fleet, rows))[1]

    def stages(self, query: Query) -> tuple[Forecast, Forecast]:
        first, *_ = self.members
        raw, own = self.members[first].stages(query)
        if not self.stacks_:
            return raw, own
        context, leading, times = self.context, self._cdf(own), self.times
        hazard = np.empty((len(query.rows), len(times)), np.float32)
        incomplete = self.incomplete.applies(query.fleet, query.rows, context)

        def fill(chunk: Array) -> None:
            part, known = query.take(chunk), {first: leading[chunk]}
            if self.path_:
                path = self.members[self.path_].stages(part)[1]
                known[self.path_] = self._cdf(path)
            stack = self._stacked(part, known, incomplete[chunk])
            if self.path_:
                both = SurvivalCurve(context.times, stack, context.cap), _distribution(path)
                stack = self.unseen.cumulative_hazard(*both, times, part.age, context.follow_up)
            hazard[chunk] = stack

        _in_chunks(fill, len(query.rows))
        return raw, SurvivalCurve(times, hazard, context.cap, own.parts)

    @property
    def times(self) -> Array:
        """Past the follow-up, the path's grid is the finer."""
        own, longest = self.context.times, self.context.follow_up.longest_
        if not self.path_:
            return own
        other = self.members[self.path_].times
        return np.concatenate([own[own <= longest], other[other > 1.001 * longest]])

    @property
    def leader(self) -> Model | None:
        """The path, if it has at least even odds past the records."""
        leads = self.path_ and (not self.stacks_ or self.unseen.odds_past_ >= 1)
        return self.members[self.path_] if leads else None

    def parts(self) -> list[Model]:
        return [self, *self.members.values()]

    def share(self, part: Model) -> float:
        if part is self or part is self.leader:
            return 1.0
        return sum(self.stack.shares[name] for name, one in self.members.items() if one is part)

    def figures(self) -> dict[str, float]:
        """The members' own, and each member's weight and out-of-fold Brier score."""
        figures = {k: v for m in reversed(self.members.values()) for k, v in m.figures().items()}
        if not self.stacks_:
            return figures | {f"blend/{self.path_}/weight": 1.0}
        if self.path_:
            figures |= {"wear/odds_within_records": self.unseen.odds_within_}
            figures |= {"wear/odds_past_records": self.unseen.odds_past_}
        for name, weight in self.stack.shares.items():
            figures |= {f"blend/{name}/weight": weight}
            figures |= {f"blend/{name}/brier": self.stack.scores_[name]}
        return figures

    def warnings(self, level: float) -> list[str]:
        return list(dict.fromkeys(w for m in self.members.values() for w in m.warnings(level)))

    def caveats(self, fleet: Fleet, rows: Array) -> dict[str, Array]:
        found = {"age unknown, and its first rows do not look new": self.looks_used(fleet, rows)}
        for member in self.members.values():
            if member.needs_failures or member is self.leader:
                found |= member.caveats(fleet, rows)
        return found

    def looks_used(self, fleet: Fleet, rows: Array) -> Array:
        return self.incomplete.looks_used(fleet, rows, self.context)

    def children(self) -> dict[str, Fitted]:
        members = {f"member.{name}": member for name, member in self.members.items()}
        return {"stack": self.stack, "incomplete": self.incomplete, "unseen": self.unseen} | members

    def restore(self, state: dict[str, Any]) -> None:
        self.path_ = state["path_"]
        self._keep(state["kept_"])
        super().restore(state)

    def _keep(self, names: list[str]) -> None:
        self.kept_, self.extrapolates = list(dict.fromkeys(names)), bool(self.path_)
        self.members = {name: self.members[name] for name in self.kept_}

    def _fit_members(self, members: dict[str, Model], training: Training) -> dict[str, Model]:
        """Those that could be fitted. The others run beside the networks, where there is a core."""
        fitted = dict(members)

        def fit_the_others() -> None:
            self.incomplete.fit(training.sample, self.context)
            for name in sorted(members, key=lambda name: not _imputes(members[name])):
                try:
                    if not members[name].trains_network:
                        members[name].cross_fit(training)
                except NothingToLearn as reason:
                    log.info("The blend goes without %s. %s", name, str(reason).split(". ")[0])
                    del fitted[name]

        # Here, since two threads that import one package can find it half made.
        for module in ("sklearn.tree", "sklearn.linear_model", "scipy.optimize"):
            importlib.import_module(module)
        finish = beside(fit_the_others, now=torch.get_num_threads() > 1)
        for member in members.values():
            if member.trains_network:
                member.cross_fit(training)
        finish()
        return fitted

    def _stacked(self, query: Query, known: dict[str, Array], incomplete: Array) -> Array:
        """(N, K) the stack's cumulative hazard. `known` has some members' CDFs."""
        context, times = self.context, self.context.times
        hazard = np.empty((len(query.rows), len(times)), np.float32)
        if len(some := np.flatnonzero(incomplete)):
            hazard[some] = self.incomplete.cumulative_hazard(query.take(some), context)
        if len(some := np.flatnonzero(~incomplete)):
            part = query.take(some)
            cdfs = {
                n: known[n][some] if n in known else self._cdf(self.members[n].stages(part)[1])
                for n in self.stack.in_use
            }
            by_age = context.follow_up.law.cumulative_hazard(part.age, times)
            hazard[some] = self.stack.cumulative_hazard(cdfs, by_age, part.age, times)
        return hazard

    def _able(self, fleet: Fleet) -> dict[str, Model]:
        """The members that find something to learn in this fleet."""
        able, reasons = {}, []
        for name, member in self.members.items():
            try:
                member.check(fleet)
                able[name] = member
            except NothingToLearn as reason:
                reasons.append(reason)
        if not able:
            raise reasons[0]
        return able

    def _cdf(self, forecast: Forecast) -> Array:
        """(N, K) on the grid."""
        curve = SurvivalCurve.of(_distribution(forecast), self.context.times)
        hazard = curve.cumulative_hazard.astype(np.float32)
        if self.context.follow_up.length_ is not None:
            # Fitted mostly to bounds, a Gaussian is wide and spills below 0. But a unit that is
            # asked about is running, unless it is likelier than not that it has just failed.
            hazard -= hazard[:, :1] * (hazard[:, :1] < np.log(2))
        return -np.expm1(-hazard)


def _distribution(forecast: Forecast) -> Distribution:
    if not isinstance(forecast, Distribution):
        raise Unsound("model=blend mixes distributions, and one of its members gives none.")
    return forecast


def _imputes(member: Model) -> bool:
    return isinstance(member, SurvivalModel) and member.learner.imputes


def _in_chunks(work: Callable[[Array], None], n: int) -> None:
    """Call `work` with the parts of range(n), on as many threads as they are worth."""
    threads = min(torch.get_num_threads(), n // LEAST_CHUNK) or 1
    chunks = np.array_split(np.arange(n), threads * -(-n // (threads * CHUNK)) or 1)
    if threads == 1:
        list(map(work, chunks))
        return
    with threadpool_limits(1, "blas"):
        list(mapped(work, chunks, threads))

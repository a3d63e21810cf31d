"""The blend of release 0.2, which its saved models and its interrupted runs still use."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import torch
from numpy import ndarray as Array
from pydantic import Field
from threadpoolctl import threadpool_limits

from rul_exp._compat.committee import NETWORK, Committee, Rows
from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Fleet
from rul_exp.data.outcomes import Outcomes
from rul_exp.features import Features, Trends
from rul_exp.features.gaps import recent_gaps
from rul_exp.forecast import Distribution, Forecast, LifeLaw, SurvivalCurve
from rul_exp.learners import Cases, Forest, Hazards, Kernel, Learner, Linear
from rul_exp.learners.base import Setting
from rul_exp.learners.cases import sample_rows
from rul_exp.models import Model, Query, Training
from rul_exp.models.blend.augmentation import damaged
from rul_exp.models.blend.prior_use import PriorUse
from rul_exp.parts import Count, Fitted

Name = Literal["forest", "linear", "kernel", "hazards", "network"]
# What each member earns on a typical fleet: the weights for one with few failures.
PRIOR = {"forest": 0.4, "linear": 0.11, "kernel": 0.1, "hazards": 0.04, NETWORK: 0.35}
# Large fleets need more rows for each unit to be seen, up to twice `rows`.
ROWS_PER_UNIT = 10
# The most rows forecast at once by one thread, which bounds the memory of their features, and the
# fewest that are worth a thread.
CHUNK, LEAST_CHUNK = 25_000, 5000


class Blend(Fitted):
    """Two committees: one for histories like the training ones, and one for incomplete histories.

    The first mixes the network with learners on `Trends`. The second is fitted to `damaged` copies
    of the training histories, and also reads how much is missing. Being apart, it costs whole
    histories nothing.
    """

    def __init__(
        self,
        members: Annotated[set[Name], Field(min_length=1)] | None = None,
        trees: Count = 48,
        rows: Count = 4000,
    ) -> None:
        def learners() -> dict[str, Learner]:
            return {
                "forest": Forest(trees),
                "linear": Linear(),
                "kernel": Kernel(),
                "hazards": Hazards(),
            }

        prior = {name: weight for name, weight in PRIOR.items() if name in (members or PRIOR)}
        self.whole = Committee({n: m for n, m in learners().items() if n in prior}, prior)
        self.partial = Committee({"forest": Forest(trees, leaf=5)}, {"forest": 1.0})
        self.trends, self.newness, self.rows = Trends(), PriorUse(), rows

    def children(self) -> dict[str, Fitted]:
        names = ("trends", "whole", "partial", "newness")
        return {name: getattr(self, name) for name in names}

    def fit(
        self,
        fleet: Fleet,
        fold: Array,
        features: Features,
        network: Callable[[Array], Distribution],
        follow_up: FollowUp,
        cap: float,
        seed: int,
    ) -> None:
        """`fold` is (U,). `network` gives the out-of-fold forecast at some rows of the fleet.

        The learners read the channels that the network's `features` do, in the same regimes.
        """
        self.trends.fit_like(features, fleet)
        rng, every = np.random.default_rng(seed), np.arange(len(fleet.time))
        usable = (follow_up.last_read(fleet, every) == every) & (
            (fleet.rul > 0) | fleet.failed[fleet.unit_of_row]
        )
        most = int(np.clip(ROWS_PER_UNIT * len(fleet), self.rows, 2 * self.rows))
        taken, weight = sample_rows(fleet.unit_of_row[usable], fleet.failed, most, rng)
        rows = every[usable][taken]
        cases = self._cases(fleet, rows, weight, fold, follow_up, cap)
        self.usual_age_ = float(np.average(cases.age, weights=weight))

        def outcomes(chosen: Array) -> Outcomes:
            chosen = chosen[cases.rul[chosen] > 0]
            return Outcomes.of(fleet, rows[chosen], cap, weight[chosen])

        kept = [fold != k for k in np.unique(fold)]
        laws = [LifeLaw.fit(fleet.entry[u], fleet.end[u], fleet.failed[u]) for u in kept]
        setting = replace(_setting(follow_up), fold_laws=tuple(laws))
        running = np.flatnonzero(cases.rul > 0)

        self.knows_partial_ = bool(follow_up.sensors_)
        if self.knows_partial_:
            copies, chosen = damaged(fleet, rows[running], follow_up.sensors_, follow_up.life_, rng)
            assert copies.age_unknown is not None
            x, age = self._partial_inputs(copies, copies.last_rows, copies.age_unknown, follow_up)
            holed = replace(cases.take(running[chosen]), x=x, age=age)
            self.partial.fit(holed, outcomes(running[chosen]), None, setting, seed)

        def cdf() -> Array:
            return _on_grid(network(rows[running]), follow_up)

        self.whole.fit(cases, outcomes(running), cdf, setting, seed)
        self.judges_newness_ = fleet.age_unknown is not None and bool(fleet.age_unknown.any())
        if self.judges_newness_:
            self.newness.fit(fleet, fold, self.trends, rng)

    def forecast(
        self,
        network: Distribution,
        fleet: Fleet,
        rows: Array,
        follow_up: FollowUp,
        fold: Array | None = None,
    ) -> SurvivalCurve:
        """`network` is its forecast at `rows`. With `fold` (U,), training units are out of fold."""
        setting, ageless = _setting(follow_up), self.looks_used(fleet, rows)
        incomplete = ageless | follow_up.starts_late(fleet, rows)
        incomplete |= follow_up.has_gaps(fleet, rows).any(axis=1)
        incomplete &= self.knows_partial_
        hazard = _on_grid(network, follow_up)

        def fill(chunk: Array) -> None:
            for partial in np.unique(incomplete[chunk]):
                some = chunk[incomplete[chunk] == partial]
                at = rows[some]
                if partial:
                    x, age = self._partial_inputs(fleet, at, ageless[some], follow_up)
                else:
                    x, age = self.trends.at(fleet, at), fleet.time[at]
                folds = None if fold is None else fold[fleet.unit_of_row[at]]
                committee = self.partial if partial else self.whole
                hazard[some] = committee.hazard(Rows(x, age, folds, hazard[some]), setting)

        threads = min(torch.get_num_threads(), len(rows) // LEAST_CHUNK) or 1
        chunks = np.array_split(
            np.arange(len(rows)), threads * -(-len(rows) // (threads * CHUNK)) or 1
        )
        if threads == 1:
            list(map(fill, chunks))
        else:
            with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
                list(pool.map(fill, chunks))
        return SurvivalCurve(setting.times, hazard, network.cap, network.parts)

    def looks_used(self, fleet: Fleet, rows: Array) -> Array:
        """Whether the age at each row is unknown, and cannot be taken to count from new."""
        if fleet.age_unknown is None:
            return np.zeros(len(rows), dtype=bool)
        used = fleet.age_unknown[fleet.unit_of_row[rows]]
        if self.judges_newness_:
            used[used] = self.newness.looks_used(fleet, rows[used], self.trends)
        return used

    def figures(self) -> dict[str, float]:
        """Each member's weight and out-of-fold Brier score, logged under `blend/`."""
        figures: dict[str, float] = {}
        for name, weight in self.whole.shares.items():
            figures |= {f"{name}/weight": weight, f"{name}/brier": self.whole.scores_[name]}
        return figures

    def _cases(
        self, fleet: Fleet, rows: Array, weight: Array, fold: Array, follow_up: FollowUp, cap: float
    ) -> Cases:
        unit, age, rul = fleet.unit_of_row[rows], fleet.time[rows], fleet.rul[rows]
        exact, rul = fleet.failed[unit] & (rul < cap), np.minimum(rul, cap)
        beyond = SurvivalCurve(
            follow_up.times, follow_up.law.hazard(age + rul, follow_up.times), np.inf
        )
        # Up to a little past the records: further out, the life law would outweigh the labels.
        more = beyond.area(np.maximum(1.2 * min((fleet.end - fleet.entry).max(), cap) - rul, 0))
        x = self.trends.at(fleet, rows)
        return Cases(x, age, rul, exact, rul + more * ~exact, weight, unit, fold[unit])

    def _partial_inputs(
        self, fleet: Fleet, rows: Array, ageless: Array, follow_up: FollowUp
    ) -> tuple[Array, Array]:
        """`Trends` and what is missing; and the age, or a typical one where it is unknown."""
        since = fleet.time[rows] - fleet.entry[fleet.unit_of_row[rows]]
        age = np.where(ageless, self.usual_age_ + since / 2, fleet.time[rows])
        gaps = recent_gaps(fleet, follow_up.sensors_, rows)
        spans = np.column_stack([since, age - since, gaps, gaps.mean(axis=1)]) / follow_up.life_
        x = self.trends.at(fleet, rows)
        x[:, -2:] = self.trends.of_age(age)
        return np.column_stack([x, np.sqrt(spans.clip(0)), ageless]).astype(np.float32), age


def _setting(follow_up: FollowUp) -> Setting:
    return Setting(follow_up.times, follow_up.law, follow_up.life_)


def _on_grid(network: Distribution, follow_up: FollowUp) -> Array:
    """(N, K) the distribution function."""
    hazard = SurvivalCurve.of(network, follow_up.times).hazard.astype(np.float32)
    if follow_up.length_ is not None:
        # Fitted mostly to bounds, a Gaussian is wide and spills below 0. But a unit that is asked
        # about is running, unless the network thinks it likelier than not that it has just failed.
        hazard -= hazard[:, :1] * (hazard[:, :1] < np.log(2))
    return -np.expm1(-hazard)


class ReleasedBlend(Model):
    """That blend and its network, under today's contract."""

    name = "Blend"
    takes_imputed_failures = True

    def __init__(self, blend: Blend, network: Model) -> None:
        self.blend, self.network = blend, network

    def children(self) -> dict[str, Fitted]:
        return {"blend": self.blend, "network": self.network}

    def parts(self) -> list[Model]:
        return [self, self.network]

    def check(self, fleet: Fleet) -> None:
        self.network.check(fleet)

    def fit(self, training: Training) -> None:
        self.network.cross_fit(training)
        fleet, fold, context = training.fleet, training.fold, self.context

        def network(rows: Array) -> Any:
            return self.network.stages(Query(fleet, rows, fold))[1]

        self.blend.fit(
            fleet, fold, context.features, network, context.follow_up, context.cap, context.seed
        )

    cross_fit = fit

    def forecast(self, fleet: Fleet, rows: Array) -> Forecast:
        return self.stages(Query(fleet, rows))[1]

    def stages(self, query: Query) -> tuple[Forecast, Forecast]:
        raw, own = self.network.stages(query)
        assert isinstance(own, Distribution)
        follow_up = self.context.follow_up
        return raw, self.blend.forecast(own, query.fleet, query.rows, follow_up, query.fold)

    def figures(self) -> dict[str, float]:
        own = {f"blend/{name}": value for name, value in self.blend.figures().items()}
        return own | self.network.figures()

    def warnings(self, level: float) -> list[str]:
        return self.network.warnings(level)

    def caveats(self, fleet: Fleet, rows: Array) -> dict[str, Array]:
        used = self.blend.looks_used(fleet, rows)
        return {"age unknown, and its first rows do not look new": used}

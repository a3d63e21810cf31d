"""The default without each of its members and heuristics, in turn.

The members are fitted once for each training fleet, and combined again for each row of the table.
"""

import argparse
import copy
import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from benchmarks import contenders, fleets, records, studies
from benchmarks.contenders import Question, trained
from rul_exp.data import Fleet, Source
from rul_exp.data.cmapss import Cmapss
from rul_exp.forecast import Distribution, Forecast
from rul_exp.learners import Kernel, Linear
from rul_exp.models import Model, Query, Training
from rul_exp.models.blend import Blend
from rul_exp.models.blend.blend import PRIOR
from rul_exp.models.blend.stack import Stack
from rul_exp.models.blend.unseen import UnseenLives
from rul_exp.models.survival import SurvivalModel
from rul_exp.prediction.predictor import Predictor
from rul_exp.reporting.page import markdown

WHOLE, UNSUITED, IMPUTATION = "nothing", "leaving out unsuited members", "imputation by the forest"
STACK = "rul_exp.models.blend.stack"
# What stands in for each heuristic.
PATCHES: dict[str, dict[str, object]] = {
    "fitted weights": {"rul_exp.models.blend.weights.PULL": 1e6}
    | {"rul_exp.models.blend.weights.PULL_BY_AGE": 1e6},
    "prior weights": {"rul_exp.models.blend.weights.PULL": 1e-6},
    "weights by age": {f"{STACK}.AGES": (0.5,)},
    "linear's lead on long lives": {f"{STACK}.LINEAR": ""},
    "sharpening": {f"{STACK}.fit_sharpening": lambda *_: np.array([0.0, 1.0])},
    "mixing with age alone": {f"{STACK}.trust": lambda *_: 1.0},
    "a rule for under five failures": {f"{STACK}.LEAST_FAILURES": 0},
    "the path for unseen lives": {"rul_exp.models.blend.unseen.LEAST_ODDS": np.inf},
    "the forest for incomplete histories": {
        "rul_exp.models.blend.incomplete.IncompleteHistories.applies": (
            lambda self, fleet, rows, context: np.zeros(len(rows), dtype=bool)
        )
    },
    "the life law's tail": {
        "rul_exp.calibration.follow_up.FollowUp.with_tail": lambda self, forecast, ages: forecast
    },
}
REMOVED = [WHOLE, *PRIOR, UNSUITED, IMPUTATION, *PATCHES]


@dataclass
class Remembered:
    """A member's `stages`, which answers each query once."""

    stages: Callable[[Query], tuple[Forecast, Forecast]]
    known: dict[tuple[int, bool, bytes], tuple[Forecast, Forecast]] = field(default_factory=dict)

    def __call__(self, query: Query) -> tuple[Forecast, Forecast]:
        key = len(query.fleet.time), query.fold is None, query.rows.tobytes()
        if key not in self.known:
            self.known[key] = self.stages(query)
        return self.known[key]


@dataclass
class Parts:
    """The default with every member, fitted to one fleet."""

    predictor: Predictor
    training: Training
    members: dict[str, Model]
    #: Those that learn from imputed lives, fitted to lives that are imputed by age alone.
    unimputed: dict[str, Model]

    @classmethod
    def fitted(cls, source: Source, overrides: str) -> "Parts":
        with (
            patch.object(SurvivalModel, "suits", return_value=True),
            patch.object(Blend, "combine", autospec=True, side_effect=Blend.combine) as combine,
        ):
            predictor = trained(source, overrides)
        _, members, training = combine.call_args.args
        unimputed: dict[str, Model] = {}
        afresh = replace(training)
        for name, learner in {"linear": Linear(), "kernel": Kernel()}.items():
            if not training.fleet.failed.all():
                unimputed[name] = SurvivalModel(learner)
                unimputed[name].context = training.context
                unimputed[name].cross_fit(afresh)
        for member in (*members.values(), *unimputed.values()):
            vars(member)["stages"] = Remembered(member.stages)
        return cls(predictor, training, members, unimputed)

    def without(self, removed: str) -> Predictor:
        members = self.members | self.unimputed if removed == IMPUTATION else self.members
        members = {
            name: member
            for name, member in members.items()
            if name != removed and (removed == UNSUITED or member.suits(self.training.fleet))
        }
        predictor = copy.copy(self.predictor)
        blend = predictor.model = copy.copy(predictor.model)
        assert isinstance(blend, Blend)
        blend.members, blend.stack, blend.unseen = members, Stack(), UnseenLives()
        blend.combine(members, self.training)
        return predictor


def engines(name: str, method: str, seed: int) -> fleets.Figures:
    """RMSE on a held-out third of C-MAPSS's training engines, with labels capped at 125."""
    fleet = Cmapss(cast(Any, name)).load(0).train
    held_out = fleets.fold_of_unit(fleet, seed) == 0
    train, test = (fleet.select(np.flatnonzero(held_out == value)) for value in (False, True))
    rows = np.arange(0, len(test.time), 5)
    predictor = contenders.trained(Question(train, test, rows, np.empty(0)), method)
    return _rmse(predictor, test, rows, 125)


def long_lives(name: str, method: str, seed: int) -> fleets.Figures:
    """RMSE from cycle 100 on Severson's secondary test cells, which outlive the training cells."""
    fleet = records.read(name)
    split = studies.facts("severson", fleet)["split"]
    train, test = (fleet.select(np.flatnonzero(split == s)) for s in ("train", "secondary_test"))
    rows = np.flatnonzero(test.time == 100)
    predictor = contenders.trained(Question(train, test, rows, np.empty(0)), method)
    return _rmse(predictor, test, rows, np.inf)


def four_failures(name: str, method: str, seed: int) -> fleets.Figures:
    """The 90% intervals' coverage after training on four failed units and their share of others."""
    question, rng = fleets.folds_of(name, seed, False).questions[0], np.random.default_rng(seed)
    failed, running = (np.flatnonzero(question.train.failed == value) for value in (True, False))
    others = min(len(running), max(round(4 * len(running) / len(failed)), 1))
    units = np.concatenate([rng.choice(failed, 4, False), rng.choice(running, others, False)])
    few = replace(question, train=question.train.select(np.sort(units)))
    (lower, upper), test = contenders.own(few, method)[:, -2:].T, question.test
    covered = (lower <= test.rul[few.rows]) & (test.rul[few.rows] <= upper)
    return {"coverage": covered[test.failed[test.unit_of_row[few.rows]]].mean()}


def _rmse(predictor: Predictor, test: Fleet, rows: Array, cap: float) -> fleets.Figures:
    forecast = predictor.forecast(test, rows)
    assert isinstance(forecast, Distribution)
    error = forecast.mean - np.minimum(test.rul[rows], cap)
    return {"rmse": np.sqrt(np.mean(error**2))}


Measure = Callable[[str, str, int], fleets.Figures]
# What is measured, on which fleets, with which seeds, and with which overrides.
COLUMNS: dict[str, tuple[Measure, list[str], tuple[int, ...], str]] = {
    "whole": (fleets.skill, records.FLEETS, (0, 1), ""),
    "withdrawn": (partial(fleets.skill, withdrawn=True), list(records.LIMITS), (0,), ""),
    "stopped": (partial(fleets.survivors, any_failed=True), list(records.LIMITS), (0,), ""),
    "engines": (engines, ["FD001", "FD002", "FD003", "FD004"], (0, 1), "data.cap=125"),
    "long": (long_lives, ["severson_dq"], (0,), ""),
    "four": (four_failures, records.FLEETS, (0,), "uncertainty.folds=4"),
}


def ablate(measure: Measure, name: str, seed: int, overrides: str) -> dict[str, float]:
    known: dict[str, Parts] = {}
    figures = {}

    def combined(source: Source, method: str, removed: str) -> Predictor:
        key = source.load(0).train.checksum
        if key not in known:
            known[key] = Parts.fitted(source, method)
        return known[key].without(removed)

    def uncached(ask: Callable[[], Any], *_: object) -> Any:
        return ask()

    for removed in REMOVED:
        with ExitStack() as stack:
            stack.enter_context(patch.object(fleets, "cached", uncached))
            recombine = partial(combined, removed=removed)
            stack.enter_context(patch.object(contenders, "trained", recombine))
            for target, value in PATCHES.get(removed, {}).items():
                stack.enter_context(patch(target, value))
            figures[removed] = next(iter(measure(name, f"model=blend {overrides}", seed).values()))
    print(f"{name}, seed {seed}: {figures[WHOLE]:.3f}", flush=True)
    return figures


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser("scripts/benchmark ablation", description=__doc__)
    parser.add_argument("--columns", default=",".join(COLUMNS), help="comma-separated names")
    logging.getLogger("rul_exp").setLevel(logging.ERROR)
    table = {}
    for column in parser.parse_args(args).columns.split(","):
        measure, names, seeds, overrides = COLUMNS[column]
        for seed in seeds:
            figures = pd.DataFrame([ablate(measure, name, seed, overrides) for name in names])
            mean = figures.mean() if column == "four" else np.exp(np.log(figures).mean())
            table[f"{column}, seed {seed}"] = mean.map("{:.3f}".format)
    print(f"\n{markdown(pd.DataFrame(table).rename_axis('without').reset_index())}")

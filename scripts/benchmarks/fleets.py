"""Accuracy on measured fleets.

fleets: skill on whole lives. withdrawn: skill after training on units that were replaced at an
alarm. stopped: the log error for the survivors of a test, given the wear channel and its limit.
"""

import argparse
import hashlib
import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy import ndarray as Array

import rul_exp
from benchmarks import contenders, records
from benchmarks.contenders import Question
from rul_exp.atomic import replacing
from rul_exp.data import Fleet
from rul_exp.data.outcomes import Outcomes
from rul_exp.errors import UsageError
from rul_exp.evaluation.censored import scored_rows
from rul_exp.evaluation.reference import Reference
from rul_exp.options import CONFIG_DIR
from rul_exp.reporting.page import markdown

Figures = dict[str, float]

PEERS: dict[str, Callable[[Question], Array]] = {
    "release": contenders.release,
    "sksurv": contenders.scikit_survival,
    "xgboost": contenders.xgboost_aft,
}
FOLDS = 3
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
CACHE = Path("outputs/benchmark")


def fold_of_unit(fleet: Fleet, seed: int) -> Array:
    """Failed units are dealt out first, so that each fold has its share."""
    rng, fold = np.random.default_rng(seed), np.empty(len(fleet), dtype=int)
    order = [rng.permutation(np.flatnonzero(fleet.failed == value)) for value in (True, False)]
    fold[np.concatenate(order)] = np.arange(len(fleet)) % FOLDS
    return fold


@dataclass
class Folds:
    """A fleet's questions, one for each fold, and what the answers are scored against."""

    fleet: Fleet
    rows: Array  #: those that are scored
    outcomes: Outcomes
    questions: list[Question]
    order: Array  #: puts the answers, one fold after another, into the order of `rows`
    loss_by_age: float


@lru_cache(1)
def folds_of(name: str, seed: int, withdrawn: bool) -> Folds:
    """Withdrawal cuts only what a method trains on. Age alone still learns from whole lives."""
    fleet = records.read(name)
    rows = scored_rows(fleet, np.arange(len(fleet.time)))
    outcomes, fold = Outcomes.of(fleet, rows, np.inf), fold_of_unit(fleet, seed)
    unit, questions = fleet.unit_of_row[rows], []
    others = [fleet.select(np.flatnonzero(fold != k)) for k in range(FOLDS)]
    for k, whole in enumerate(others):
        train = records.withdrawn(whole, *records.LIMITS[name]) if withdrawn else whole
        at = (np.cumsum(fold[fleet.unit_of_row] == k) - 1)[rows[fold[unit] == k]]
        test = fleet.select(np.flatnonzero(fold == k))
        questions.append(Question(train, test, at, outcomes.horizons))
    by_age = Reference.fit(others, fold).rivals(unit, fleet.time[rows], outcomes.horizons)
    order = np.argsort(np.argsort(fold[unit], kind="stable"))
    least = min(outcomes.losses(p).sum() for p in by_age)
    return Folds(fleet, rows, outcomes, questions, order, least)


def skill(name: str, method: str, seed: int, withdrawn: bool = False) -> Figures:
    """Also the coverage of the failed units' rows, where the method has intervals."""
    folds, answers = folds_of(name, seed, withdrawn), []
    ask = PEERS.get(method) or partial(contenders.own, overrides=method)
    for q in folds.questions:
        asked = [q.train.checksum, q.test.checksum, q.rows.tolist(), q.horizons.tolist()]
        answers.append(cached(partial(ask, q), method, asked))
    p_failure, bounds = np.hsplit(np.vstack(answers)[folds.order], [len(folds.outcomes.horizons)])
    figures = {"skill": folds.outcomes.losses(p_failure).sum() / folds.loss_by_age}
    if bounds.size:
        fleet, life = folds.fleet, folds.fleet.rul[folds.rows]
        covered = (bounds[:, 0] <= life) & (life <= bounds[:, 1])
        figures["coverage"] = covered[fleet.failed[fleet.unit_of_row[folds.rows]]].mean()
    return figures


def survivors(name: str, method: str, seed: int, any_failed: bool) -> Figures:
    """The log error is twice the mean pinball loss of log(life + a twentieth of the test)."""
    seen, left = records.stopped(records.read(name), any_failed)
    wear, overrides = records.LIMITS[name], f"seed={seed} {method}"
    ask = partial(contenders.told_the_limit, records.as_table(seen), *wear, overrides, LEVELS)
    answer = cached(ask, overrides, [seen.checksum, wear, LEVELS.tolist()])
    quantiles = answer[pd.Index(seen.units).get_indexer(left.index)]
    life, length = left.to_numpy()[:, None], seen.end.max()
    error = np.log((life + length / 20) / (quantiles.clip(0, 100 * length) + length / 20))
    return {
        "log error": 2 * np.mean(error * (LEVELS - (error < 0))),
        "coverage": np.mean((quantiles[:, :1] <= life) & (life <= quantiles[:, -1:])),
    }


# For each verb, the title of each of its tables and what fills it.
PROTOCOLS: dict[str, dict[str, Callable[[str, str, int], Figures]]] = {
    "fleets": {"Whole lives: skill": skill},
    "withdrawn": {"Withdrawn at an alarm: skill": partial(skill, withdrawn=True)},
    "stopped": {
        "Stopped, none failed: log error": partial(survivors, any_failed=False),
        "Stopped, a tenth failed: log error": partial(survivors, any_failed=True),
    },
}


def cached(ask: Callable[[], Array], method: str, question: list[object]) -> Array:
    """An answer is kept until the question, or the code that gave it, changes."""
    key = hashlib.sha256(repr([method, question, _code(method not in PEERS)]).encode())
    path = CACHE / f"{key.hexdigest()[:24]}.npy"
    if not path.exists():
        answer = ask()
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.save(file, answer)
    return np.asarray(np.load(path))


@cache
def _code(with_package: bool) -> str:
    package = [*Path(rul_exp.__file__).parent.rglob("*.py"), *CONFIG_DIR.rglob("*.yaml")]
    sources = [Path(contenders.__file__), *sorted(package) * with_package]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def table(
    measure: Callable[[str, str, int], Figures], names: list[str], methods: list[str], seed: int
) -> pd.DataFrame:
    """A method that refuses a fleet has no figure for it, and no mean."""
    frame = pd.DataFrame(np.nan, names, [*methods, "coverage of the last"])
    for name in names:
        for method in methods:
            try:
                figures = measure(name, method, seed)
            except UsageError as refusal:
                print(f"{name}, {method}: refused. {refusal}", flush=True)
                continue
            print(f"{name}, {method}: {json.dumps(figures)}", flush=True)
            coverage = figures.pop("coverage", np.nan)
            (frame.loc[name, method],) = figures.values()
            if method == methods[-1]:
                frame.loc[name, "coverage of the last"] = coverage
    means = frame.mean(skipna=False)
    means[methods] = np.exp(np.log(frame[methods]).mean(skipna=False))
    frame.loc["mean (geometric, but for coverage)"] = means
    return frame.map(lambda value: "" if np.isnan(value) else f"{value:.3f}")


def main(verb: str, args: list[str]) -> None:
    known = records.FLEETS if verb == "fleets" else list(records.LIMITS)
    parser = argparse.ArgumentParser(f"scripts/benchmark {verb}", description=__doc__)
    add = parser.add_argument
    add("methods", nargs="*", help=f"quoted overrides (default: model=blend), {', '.join(PEERS)}")
    add("--fleets", default=",".join(known), help="comma-separated names")
    add("--seed", type=int, default=0, help="of the folds; for stopped, of the model")
    chosen = parser.parse_intermixed_args(args)
    names, methods = chosen.fleets.split(","), chosen.methods or ["model=blend"]
    if verb != "fleets" and (unknown := set(names) - set(known)):
        parser.error(f"no wear limit is known for {', '.join(sorted(unknown))}")
    if verb == "stopped" and set(methods) & set(PEERS):
        parser.error(f"{', '.join(PEERS)} cannot be told a wear limit")
    logging.getLogger("rul_exp").setLevel(logging.ERROR)
    for title, measure in PROTOCOLS[verb].items():
        cells = table(measure, names, methods, chosen.seed)
        print(f"\n{title}\n\n{markdown(cells.rename_axis('fleet').reset_index())}\n")

"""`scripts/benchmark fleets`: skill on measured fleets, beside the release and two peers."""

import argparse
import hashlib
import json
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy import ndarray as Array

import rul_exp
from benchmarks import contenders
from benchmarks.contenders import Question
from rul_exp.atomic import replacing
from rul_exp.data import Fleet
from rul_exp.data.labels import by_age
from rul_exp.data.outcomes import Outcomes
from rul_exp.data.source import data_folder
from rul_exp.evaluation.censored import Reference, scored_rows
from rul_exp.options import CONFIG_DIR
from rul_exp.reporting.page import markdown

FLEETS = (
    "severson severson_b12 hust xjtu_battery baumhofer nasa_battery femto paderborn virkler "
    "alloy_a nist_coating nasa_milling hse_filter device_failure backblaze_2013_st15"
).split()
PEERS: dict[str, Callable[[Question], Array]] = {
    "release": contenders.release,
    "sksurv": contenders.scikit_survival,
    "xgboost": contenders.xgboost_aft,
}
FOLDS = 3
CACHE = Path("outputs/benchmark")


def read(name: str) -> Fleet:
    """`fleets/NAME.csv.gz` in the data folder: `unit`, `time`, `failed` and the channels."""
    path = data_folder() / "fleets" / f"{name}.csv.gz"
    if not path.exists():
        raise SystemExit(f"{path} is missing. docs/fleets.md says what it must hold.")
    table = pd.read_csv(path, dtype={"unit": str}).sort_values(["unit", "time"])
    fleet = Fleet.from_frame(table.drop(columns="failed"), "unit", "time")
    failed = table.groupby("unit", sort=False)["failed"].max().to_numpy() == 1
    values = np.where(np.abs(fleet.values) < 1e15, fleet.values, np.nan)
    return replace(fleet, values=values, failed=failed)


def fold_of_unit(fleet: Fleet, seed: int) -> Array:
    """Failed units are dealt out first, so that each fold has its share."""
    rng, fold = np.random.default_rng(seed), np.empty(len(fleet), dtype=int)
    order = [rng.permutation(np.flatnonzero(fleet.failed == value)) for value in (True, False)]
    fold[np.concatenate(order)] = np.arange(len(fleet)) % FOLDS
    return fold


def measure(name: str, method: str, seed: int) -> dict[str, float]:
    """Skill; the coverage of the failed units' rows, where the method has intervals; seconds."""
    fleet = read(name)
    rows = scored_rows(fleet, np.arange(len(fleet.time)))
    outcomes, fold = Outcomes.of(fleet, rows, np.inf), fold_of_unit(fleet, seed)
    unit, started = fleet.unit_of_row[rows], time.perf_counter()
    answers, curves = [], []
    for k in range(FOLDS):
        train, test = (fleet.select(np.flatnonzero(side)) for side in (fold != k, fold == k))
        at = (np.cumsum(fold[fleet.unit_of_row] == k) - 1)[rows[fold[unit] == k]]
        question = Question(train, test, at, outcomes.horizons)
        answers.append(
            PEERS[method](question) if method in PEERS else contenders.own(question, method)
        )
        curves.append(by_age(train))
    answer = np.vstack(answers)[np.argsort(np.argsort(fold[unit], kind="stable"))]
    p_failure, bounds = np.hsplit(answer, [len(outcomes.horizons)])
    reference = Reference(curves, fold).p_failure(unit, fleet.time[rows], outcomes.horizons)
    figures = {
        "skill": outcomes.losses(p_failure).sum() / outcomes.losses(reference).sum(),
        "seconds": time.perf_counter() - started,
    }
    if bounds.size:
        covered = (bounds[:, 0] <= fleet.rul[rows]) & (fleet.rul[rows] <= bounds[:, 1])
        figures["coverage"] = covered[fleet.failed[unit]].mean()
    return figures


def cached(name: str, method: str, seed: int) -> dict[str, float]:
    """A result is kept until the data, or the code that it depends on, changes."""
    sources = [Path(contenders.__file__), data_folder() / "fleets" / f"{name}.csv.gz"]
    if method not in PEERS:
        sources += sorted(
            [*Path(rul_exp.__file__).parent.rglob("*.py"), *CONFIG_DIR.rglob("*.yaml")]
        )
    content = [path.read_bytes() for path in sources if path.exists()]
    key = hashlib.sha256(b"".join([f"{name} {method} {seed}".encode(), *content])).hexdigest()
    path = CACHE / f"{key[:24]}.json"
    if not path.exists():
        figures = measure(name, method, seed)
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(figures))
    return dict(json.loads(path.read_text()))


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser("scripts/benchmark fleets", description=__doc__)
    add = parser.add_argument
    add(
        "methods",
        nargs="*",
        help=f"{', '.join(PEERS)}, or quoted overrides (default: all, model=blend)",
    )
    add("--fleets", default=",".join(FLEETS), help="comma-separated names")
    add("--seed", type=int, default=0, help="of the folds")
    chosen = parser.parse_args(args)
    logging.getLogger("rul_exp").setLevel(logging.ERROR)
    methods, table = chosen.methods or [*PEERS, "model=blend"], {}
    for name in chosen.fleets.split(","):
        results = {method: cached(name, method, chosen.seed) for method in methods}
        table[name] = {method: figures["skill"] for method, figures in results.items()}
        table[name]["coverage of the last"] = results[methods[-1]].get("coverage", np.nan)
        print(name, json.dumps(results), flush=True)
    frame = pd.DataFrame(table).T
    frame.loc["geometric mean", methods] = np.exp(np.log(frame[methods]).mean())
    cells = frame.map(lambda value: "" if np.isnan(value) else f"{value:.3f}")
    print(f"\n{markdown(cells.rename_axis('fleet').reset_index())}")

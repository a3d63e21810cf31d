"""`scripts/benchmark studies`: the default on censored, incomplete and published protocols."""

import argparse
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.stats import chi2

from benchmarks.contenders import Question, trained
from benchmarks.records import read
from rul_exp.data import Fleet
from rul_exp.data.cmapss import Cmapss
from rul_exp.data.source import data_folder, hold_out
from rul_exp.forecast import Distribution
from rul_exp.models.blend.augmentation import excerpts
from rul_exp.prediction.predictor import Predictor


def fit(train: Fleet, overrides: str) -> Predictor:
    return trained(Question(train, train, np.empty(0), np.empty(0)), overrides)


def at_last_rows(predictor: Predictor, fleet: Fleet) -> Distribution:
    forecast = predictor.forecast(fleet, fleet.last_rows)
    assert isinstance(forecast, Distribution)
    return forecast


def facts(name: str, fleet: Fleet) -> pd.DataFrame:
    """The rows of `fleets/NAME_units.csv` for this fleet's units."""
    table = pd.read_csv(data_folder() / "fleets" / f"{name}_units.csv", dtype={"unit": str})
    return table.set_index("unit").loc[fleet.units]


def row_at(fleet: Fleet, ages: Array) -> Array:
    """(U,) each unit's last row at or before its own of these ages."""
    before = fleet.time <= ages[fleet.unit_of_row]
    return fleet.first_rows + np.add.reduceat(before.astype(int), fleet.first_rows) - 1


def drives(overrides: str) -> Iterator[str]:
    fleet = read("backblaze_2013")
    running = fleet.select(np.flatnonzero(~fleet.failed))
    count = at_last_rows(fit(fleet, overrides), running).cdf(90).sum()
    yield f"{count:.0f} failures expected in 90 days, among {len(running)} drives in service"

    today = fleet.entry + 19
    early = excerpts(fleet, fleet.first_rows, row_at(fleet, today))
    early = replace(
        early, end=np.minimum(fleet.end, today), failed=fleet.failed & (fleet.end <= today)
    )
    later = np.flatnonzero(fleet.end > today)
    # A drive that leaves the records counts until then. One that fails would have been watched on.
    watched = np.where(fleet.failed, 20, fleet.end - today)[later]
    count = at_last_rows(fit(early, overrides), early.select(later)).cdf(watched).sum()
    seen = int(fleet.failed[later].sum())
    low, high = chi2.ppf([0.025, 0.975], [2 * seen, 2 * seen + 2]) / 2
    yield f"{count:.0f} expected in days 21 to 40, {seen} seen ({low:.0f} to {high:.0f})"


def incomplete(overrides: str) -> Iterator[str]:
    """A third of each subset's training engines is held out, and cut at five fixed ages."""
    for subset in ("FD001", "FD004"):
        train, test = hold_out(Cmapss(subset).load(0).train, 1 / 3, 0)
        predictor = fit(train, f"data.cap=125 {overrides}")
        last = np.flatnonzero(np.isin(test.time, [100, 125, 150, 175, 200]) & (test.rul > 0))
        whole = excerpts(test, test.first_rows[test.unit_of_row[last]], last)
        recent = (whole.time[whole.last_rows][whole.unit_of_row] - whole.time)[:, None] < 35
        sensor = np.char.startswith(whole.channels, "sensor")
        half = sensor & (np.arange(len(sensor)) % 2 == 0)
        histories = {
            "whole": whole,
            "last 12 rows": excerpts(test, last - 11, last),
            "all sensors dead for 35": replace(
                whole, values=np.where(recent & sensor, np.nan, whole.values)
            ),
            "half of them": replace(whole, values=np.where(recent & half, np.nan, whole.values)),
        }
        for name, fleet in histories.items():
            forecast, rul = at_last_rows(predictor, fleet), test.rul[last]
            rmse = np.sqrt(np.mean((forecast.mean - np.minimum(rul, 125)) ** 2))
            early = np.mean(rul < forecast.quantile(0.05))
            yield f"{subset}, {name}: {early:.1%} fail before the 5% date, RMSE {rmse:.1f}"


def filters(overrides: str) -> Iterator[str]:
    fleet = read("hse_filter")
    running = fleet.select(np.flatnonzero(~fleet.failed))
    left = facts("hse_filter", running)["true_rul_at_last_row"].to_numpy()
    lower, upper = at_last_rows(fit(fleet, overrides), running).interval(0.9)
    yield f"90% intervals hold {np.sum((lower <= left) & (left <= upper))} of {len(left)} lives"


def severson(overrides: str) -> Iterator[str]:
    fleet = read("severson_dq")
    split = facts("severson", fleet)["split"].mask(fleet.units == "b2c1")
    predictor = fit(fleet.select(np.flatnonzero(split == "train")), overrides)
    for name in ("primary_test", "secondary_test"):
        test = fleet.select(np.flatnonzero(split == name))
        rows = np.flatnonzero(test.time == 100)
        error = predictor.forecast(test, rows).mean - test.rul[rows]
        yield f"{name}: RMSE {np.sqrt(np.mean(error**2)):.0f} cycles, from 100"


STUDIES: dict[str, Callable[[str], Iterator[str]]] = {
    study.__name__: study for study in (drives, incomplete, filters, severson)
}


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser("scripts/benchmark studies", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(STUDIES)} (default: all)")
    parser.add_argument("--overrides", default="model=blend")
    chosen = parser.parse_args(args)
    if unknown := set(chosen.names) - set(STUDIES):
        parser.error(f"no such study: {', '.join(unknown)}")
    logging.getLogger("rul_exp").setLevel(logging.ERROR)
    for name in chosen.names or STUDIES:
        for line in STUDIES[name](chosen.overrides):
            print(f"{name}: {line}", flush=True)

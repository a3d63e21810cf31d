"""Simulated fleets with a known law, most of whose units have not failed."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import (
    QUICK,
    TINY,
    cli,
    experiment_on,
    fit,
    fit_on,
    fleet_of,
    frame_of,
    read_json,
    weibull_fleet,
)

from rul_exp import UsageError
from rul_exp.data.labels import by_age
from rul_exp.evaluation.censored import Reference, concordance
from rul_exp.evaluation.judged import Judged
from rul_exp.evaluation.maintenance import Costs, Replay, compare_policies, outcome
from rul_exp.forecast import PointForecast, SurvivalCurve
from rul_exp.forecast.curve import time_grid
from rul_exp.reporting.paired import paired_difference
from rul_exp.reporting.report import verdict

HORIZONS = (0.1, 0.5, 1, 2, 3)
LIGHT = [*QUICK, "blend.trees=12", "blend.rows=1000"]


def errors(predictor, fleet, truth):
    """(horizons, rows) at every row of a unit that is still running."""
    rows = np.flatnonzero((fleet.rul > 0) | ~fleet.failed[fleet.unit_of_row])
    forecast = predictor.forecast(fleet, rows)
    return np.array([forecast.cdf(h) - truth(fleet.time[rows], h) for h in HORIZONS]), rows


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("shape", [0.6, 1, 3])
@pytest.mark.parametrize(("censored", "units"), [(0.5, 400), (0.99, 2000)])
def test_the_default_finds_the_law_out_to_three_follow_ups(shape, late, censored, units):
    train, truth = weibull_fleet(shape, censored, late, units, rows=4)
    new = weibull_fleet(shape, censored, late, 100, seed=1, rows=4)[0]
    error, rows = errors(fit_on(train, "model=blend", *LIGHT), new, truth)
    # The log of the cumulative hazard at t follow-ups has about this standard error.
    ages = new.time[rows]
    for row, h in zip(error, HORIZONS, strict=True):
        hazard = -np.log1p(-truth(ages, h).clip(max=1 - 1e-12))
        spread = np.sqrt((1 + (shape * np.log(1 + h)) ** 2) / train.failed.sum())
        sampling = np.exp(-hazard) - np.exp(-hazard * np.exp(2 * spread))
        # The channel of noise cannot be told from a weak signal, and moves a few rows further.
        share = np.abs(row) / np.maximum(0.1, sampling * (censored > 0.9))
        assert np.quantile(share, 0.95) <= 1 and share.max() <= 1.5


@pytest.mark.parametrize("model", ["history_mlp", "age_only", "survival_forest", "boosted_trees"])
def test_every_model_gets_a_sound_tail(model):
    train, truth = weibull_fleet(1, 0.6, late=True, rows=4)
    options = ["model.trees=20", "model.quantile_trees=3"] * (model == "boosted_trees")
    error, _ = errors(fit_on(train, f"model={model}", *QUICK, *options), train, truth)
    assert np.abs(error.mean(axis=1)).max() < 0.1


def forecast_of(fleet, p_failure):
    times = time_grid(1.0)
    hazard = -np.log1p(-p_failure(fleet.time[:, None], times).clip(max=1 - 1e-9))
    return SurvivalCurve(times, hazard, np.inf)


@cache
def judged(rate=1.0):
    fleet, truth = weibull_fleet(1, 0.6, late=True, units=1500)
    forecast = forecast_of(fleet, lambda age, h: truth(age, rate * h))
    return Judged(fleet, np.arange(len(fleet.time)), forecast, reference=Reference([by_age(fleet)]))


def test_the_true_law_wins_where_the_usual_metrics_prefer_a_short_one():
    true, short, long = (judged(rate).metrics(intervals=True) for rate in (1, 4, 0.25))
    assert short["rmse"] < true["rmse"] and short["crps"] < true["crps"]
    for wrong in (short, long):
        assert true["brier"] < wrong["brier"] and true["log_likelihood"] > wrong["log_likelihood"]
    assert true["failures_predicted"] == pytest.approx(true["failures_observed"], rel=0.15)
    assert true["skill"] == pytest.approx(1, abs=0.02) and short["skill_ci_low"] > 1
    assert "add nothing" in verdict({f"test/{key}": value for key, value in short.items()})


def test_the_brier_score_under_censoring_estimates_the_one_without():
    rng = np.random.default_rng(0)
    lives, withdrawn = rng.integers(20, 100, 3000), rng.integers(1, 300, 3000)
    fleet = fleet_of(np.minimum(lives, withdrawn), failed=lives <= withdrawn)
    scores = Judged.at_every_row(fleet, PointForecast(np.full(len(fleet.time), 30.0), np.inf))
    horizons = scores.survival.by_horizon.index.to_numpy()
    left = (lives[fleet.unit_of_row] - fleet.time)[fleet.position % 6 == 0]
    wrong = (left[left > 0, None] <= horizons) != (30 <= horizons)
    assert scores.metrics()["brier"] == pytest.approx(wrong.mean() * 2 * horizons.mean(), rel=0.03)


def test_concordance_by_hand():
    rul, exact = np.array([1.0, 2, 3, 4]), np.array([True, False, True, True])
    assert concordance(np.array([3.0, 0, 1, 3]), rul, exact, np.arange(4)) == (2.5 + 0) / 4


def test_running_units_serve_and_are_replaced():
    life, failed = np.array([50.0, 120, 80]), np.array([True, False, False])
    got = outcome(np.full(3, 100.0), life, np.ones(3), Costs(1, 10), failed)
    assert got["cost_rate"] == 11 / 230 and got["failures"] == 1


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(("shape", "pays"), [(1, False), (4, True)])
def test_replacing_early_pays_only_if_the_hazard_rises(shape, pays, late):
    savings = []
    for seed in range(0, 10, 2):
        replays = []
        for own in (seed, seed + 1):
            fleet, truth = weibull_fleet(shape, 0.5, late, 200, own)
            replays.append(Replay.of(fleet, forecast_of(fleet, truth)))
        rate = compare_policies([tuple(replays)], Costs())["cost_rate"]
        assert rate["run_to_failure"] == pytest.approx(
            10 * fleet.failed.sum() / (fleet.end - fleet.entry).sum(), rel=0.01
        )
        savings.append(1 - rate[["fixed_age", "forecast"]].min() / rate["run_to_failure"])
    assert min(savings) > 0.1 if pays else max(savings) <= 0


@pytest.mark.parametrize("seeds", [1, 5, 20])
def test_the_paired_interval_of_two_equal_models_holds_zero(seeds):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(120):
        # Each model has its own trouble with each of 42 units, in whichever split it meets them.
        trouble, pairs = rng.gamma(4, size=(2, 42)), []
        for _ in range(seeds):
            units = rng.choice(42, 8, replace=False)
            losses = trouble[:, units] * rng.gamma(25, size=(2, 8))
            pairs.append([pd.DataFrame({"sum": s, "weight": 25.0}, index=units) for s in losses])
        _, low, high = paired_difference(pairs, "crps")
        misses += not low < 0 < high
    assert 1 <= misses <= 11


def test_two_failures_give_a_wide_forecast_and_none_an_error():
    fleet = fleet_of([30, 34, *[40] * 10], failed=[True, True, *[False] * 10])
    answer = fit_on(fleet, "model=blend", *TINY).predict(
        frame_of(fleet).query("cycle <= 5"), horizon=60
    )
    assert (answer["upper"] > 2 * answer["lower"]).all() and answer["p_failure"].between(
        0.1, 0.9
    ).all()
    assert answer["caveat"].str.contains("extrapolated past the 39 cycles.*only 2 failures").all()
    with pytest.raises(UsageError, match="None of the 12 training units has failed"):
        fit_on(replace(fleet, failed=np.zeros(12, dtype=bool)))


def test_test_units_that_are_all_running_are_still_scored():
    train = weibull_fleet(1, 0.6, units=60)[0]
    test = train.select(np.flatnonzero(~train.failed))
    experiment = experiment_on(train, test, "model=blend", "data.cap=null", *TINY)
    metrics = experiment.evaluate(fit(experiment)).metrics
    assert metrics["test/n"] == 0 == metrics["test/failures_observed"] < metrics["test/brier"]


def test_a_censored_fleet_from_the_command_line(store):
    fleet = weibull_fleet(1, 0.6, units=200)[0]
    failed = fleet.failed[fleet.unit_of_row] & (fleet.rul == 0)
    frame_of(fleet).assign(failed=failed).to_csv("fleet.csv", index=False)
    options = "data=table data.path=fleet.csv data.event=failed hydra.run.dir=run"
    done = cli("model=blend", *options.split(), *LIGHT)
    assert "The readings add nothing" in done.stdout and "outlast the records" in done.stderr
    assert done.stdout.index("skill") < done.stdout.index("rmse") and " score " not in done.stdout
    assert read_json("run/metrics.json")["blend/age/weight"] == 1

    shown = cli("predict", "run", "fleet.csv", "--horizon", 1.1, "--out", "out.csv").stdout
    table = pd.read_csv("out.csv")
    assert table["failed"].is_monotonic_increasing and table["failed"].sum() == fleet.failed.sum()
    assert table["p_failure"].between(0.3, 0.55).all() and "extrapolated past the 1 " in shown
    assert (table["lower"] < table["rul_mean"]).all() and (table["rul_mean"] < table["upper"]).all()

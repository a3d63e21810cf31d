"""When a model is said to beat age alone. All fleets are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from support import fleet_of

import rul_exp
from rul_exp.evaluation.censored import SurvivalScores
from rul_exp.evaluation.judged import Judged
from rul_exp.evaluation.metrics import prefixed
from rul_exp.evaluation.reference import Reference
from rul_exp.forecast import LifeLaw, SurvivalCurve
from rul_exp.forecast.curve import cumulative_hazard, time_grid
from rul_exp.planning.verdicts import verdict

TIMES = time_grid(40.0)
CLAIM = "beats age alone"


def lives(rng, units):
    return fleet_of(2 + (15 * rng.weibull(2, units)).astype(int))


def law_of(fleet):
    return LifeLaw.fit(fleet.entry, fleet.end, fleet.failed)


def said(fleet, hazard, reference):
    rows, forecast = np.arange(len(fleet.time)), SurvivalCurve(TIMES, hazard, np.inf)
    scores = SurvivalScores.of(
        fleet, rows, forecast, Judged(fleet, rows, forecast).labels, reference
    )
    metrics = scores.metrics() | scores.confidence_intervals() | {"units": len(fleet)}
    return verdict(prefixed("test", metrics)), metrics


def test_the_life_law_of_a_small_fleet_never_beats_age_alone():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        train, test = lives(rng, 12), lives(rng, 80)
        hazard = law_of(train).hazard(test.time, TIMES)
        assert CLAIM not in said(test, hazard, Reference.fit([train]))[0]


def test_a_better_law_of_age_is_no_credit_to_the_readings():
    """Lives have two peaks, which the model knows, and which eight training units do not show."""
    rng = np.random.default_rng(0)
    train, test = (
        fleet_of(np.rint(rng.choice([10, 30], n) + rng.normal(0, 2, n)).astype(int))
        for n in (8, 400)
    )
    alive = sum(ndtr((peak - 0.5 - test.time[:, None] - TIMES) / 2) for peak in (10, 30))
    hazard = cumulative_hazard(1 - alive / alive[:, :1])
    text, metrics = said(test, hazard, Reference.fit([train]))
    assert metrics["skill_ci_high"] < 1 and CLAIM not in text


def cross_validated(seed, signal, units=40):
    """A regression on one fixed reading of each unit, scored out of five folds."""
    rng = np.random.default_rng(seed)
    fleet, fold = lives(rng, units), np.arange(units) % 5
    y = np.log(fleet.end) - np.log(fleet.end).mean()
    x, hazard = rng.normal(size=units) + signal * y, np.empty((len(fleet.time), len(TIMES)))
    reference = Reference.fit([fleet.select(np.flatnonzero(fold != k)) for k in range(5)], fold)
    for k, law in enumerate(reference.laws):
        slope, rows = np.polyfit(x[fold != k], y[fold != k], 1)[0], fold[fleet.unit_of_row] == k
        factor = np.exp(-2 * slope * x[fleet.unit_of_row[rows], None])
        hazard[rows] = factor * law.hazard(fleet.time[rows], TIMES)
    return said(fleet, hazard, reference)[0]


def test_out_of_fold_noise_is_seldom_credited_and_a_signal_is():
    assert sum(CLAIM in cross_validated(seed, 0) for seed in range(40)) <= 2
    assert all(CLAIM in cross_validated(seed, 6, 150) for seed in range(5))


@pytest.mark.parametrize(("units", "claimed"), [(9, False), (10, True)])
def test_a_claim_takes_ten_test_units(units, claimed):
    rng = np.random.default_rng(0)
    train, test = lives(rng, 30), lives(rng, units)
    foresight = 20.0 * (TIMES >= test.rul[:, None])
    assert (CLAIM in said(test, foresight, Reference.fit([train]))[0]) == claimed


def test_a_run_of_an_earlier_release_makes_no_claim():
    metrics = {"skill": 0.9, "skill_ci_low": 0.85, "skill_ci_high": 0.95, "units": 80}
    assert "cannot show that the readings help" in verdict(prefixed("test", metrics))


def test_fixed_facts_are_not_called_readings(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"unit": range(60), "hours": rng.weibull(2, 60), "size": rng.random(60)})
    model = rul_exp.fit(table, "model=weibull", "data.all_failed=true")
    rul_exp.write_page(model, table, tmp_path / "page.html")
    page, metrics = (tmp_path / "page.html").read_text(), model.metrics
    assert "Last record" in page and "last reading" not in page.lower()
    assert "fixed facts" in verdict(metrics) and "readings" not in verdict(metrics)
    assert "readings" in verdict(metrics | {"channels/sensors": 1})

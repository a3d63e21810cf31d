"""The members of the blend, their weights, and incomplete histories."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import stats
from support import QUICK, ROOT, fit, fit_on, fleet_of, frame_of, prepare

import rul_exp
from rul_exp.data.demo import Demo
from rul_exp.data.outcomes import Outcomes
from rul_exp.features import Trends
from rul_exp.features.gaps import recent_gaps
from rul_exp.forecast import LifeLaw, SurvivalCurve
from rul_exp.forecast.curve import time_grid
from rul_exp.learners import Cases, Forest, Kernel, Linear
from rul_exp.learners.base import Setting
from rul_exp.learners.cases import sample_rows
from rul_exp.learners.trees import Trees
from rul_exp.models.blend.augmentation import excerpts, without_age
from rul_exp.models.blend.prior_use import PriorUse
from rul_exp.models.blend.weights import stack, trust
from rul_exp.planning.advice import Question
from rul_exp.prediction.storage import save_predictor

SETTING = Setting(time_grid(8.0), LifeLaw.exponential(1.5), 1.0)


def log_normal_cases(watched):
    """log r = x_0 + 0.2 z, beside four features of noise."""
    rng, n = np.random.default_rng(0), 2500
    x = rng.uniform(-1, 1, (n, 5)).astype(np.float32)
    life, end = np.exp(x[:, 0] + 0.2 * rng.standard_normal(n)), rng.uniform(0.5, watched, n)
    rul, exact, unit = np.minimum(life, end), life <= end, np.arange(n)
    return Cases(x, rng.random(n), rul, exact, rul + 0.5 * ~exact, np.ones(n), unit, unit % 3)


@pytest.mark.parametrize("learner", [lambda: Forest(24, 10), Kernel, lambda: Linear(2)])
@pytest.mark.parametrize("watched", [4, 1000])
def test_a_learner_recovers_a_known_law(learner, watched):
    cases, model, x = log_normal_cases(watched), learner(), np.zeros((2, 5), np.float32)
    model.cross_fit(cases, 3, SETTING, 0)
    model.fit(cases, SETTING, 0)
    x[:, 0] = -0.5, 0.4
    curve = SurvivalCurve(SETTING.times, model.hazard(x, np.full(2, 0.5), SETTING), np.inf)
    for level in (0.1, 0.5, 0.9):
        assert_allclose(
            curve.quantile(level), stats.lognorm(0.2, scale=np.exp(x[:, 0])).ppf(level), rtol=0.18
        )


def test_the_stored_trees_are_scikit_learns():
    cases, trees = log_normal_cases(4), Trees()
    assert (trees.fit(cases.x, cases.rul, cases.weight, 5, 2, 0) == trees.leaves(cases.x)).all()


def test_the_sample_stands_for_the_fleet_and_holds_its_rare_failures():
    rng = np.random.default_rng(0)
    unit, failed = np.repeat(np.arange(5000), rng.integers(5, 80, 5000)), np.arange(5000) < 50
    rows, weight = sample_rows(unit, failed, 4000, rng)
    assert len(set(unit[rows][failed[unit[rows]]])) == 50
    assert np.average(failed[unit[rows]], weights=weight) == pytest.approx(
        failed[unit].mean(), rel=0.1
    )


def test_weights_follow_the_errors_only_as_far_as_the_units_allow():
    rng = np.random.default_rng(0)
    p = rng.random((3000, 1))
    outcomes = Outcomes(
        np.ones(1), np.ones((3000, 1)), rng.random((3000, 1)) < p, np.ones((3000, 1))
    )
    members, prior = np.stack([p, 1 - p], axis=-1), np.array([0.5, 0.5])
    many, few = (stack(members, outcomes, np.ones((3000, 1)), prior, n)[0, 0] for n in (3000, 3))
    assert many > 0.95 and 0.55 < few < 0.8
    reference, unit = rng.gamma(2, size=300), np.arange(300)
    assert trust(reference * rng.normal(1.02, 0.1, 300), reference, unit) == 0
    assert trust(reference * rng.normal(0.8, 0.1, 300), reference, unit) > 0.99


def test_trends_of_a_straight_line_give_its_time_to_the_limit():
    lives = np.array([200, 300, 400, 250, 350])
    wear = np.concatenate([np.arange(1, life + 1) / life for life in lives])
    fleet, trends = fleet_of(lives, values=wear[:, None]), Trends()
    trends.fit(fleet)
    rows = np.flatnonzero(fleet.time == 120)
    assert_allclose(np.exp(trends.at(fleet, rows)[:, -5]) * trends.life_, lives - 120, rtol=0.1)
    spiked = replace(fleet, values=np.where(np.arange(len(wear))[:, None] == 5, 1e14, fleet.values))
    trends.fit(spiked)
    assert np.ptp(trends.at(spiked, rows[1:])[:, 0]) > 0.3


def test_trends_know_which_features_each_sensor_makes():
    fleet = Demo(units=12, sensors=3, regimes=1, life=40, noise=0.05).simulate()[0]
    trends = Trends()
    trends.fit(fleet)
    assert len(trends.wear_)
    for name, made in zip(trends.sensors_, trends.made_from(trends.sensors_), strict=True):
        values = fleet.values * np.where(np.array(fleet.channels) == name, 0.99, 1)
        moved = trends.transform(replace(fleet, values=values)) != trends.transform(fleet)
        assert moved.any(axis=0).tolist() == made.tolist()


def test_a_gap_counts_while_open_and_as_long_again():
    values = np.ones((12, 1))
    values[2:5] = np.nan
    gaps = recent_gaps(fleet_of([9, 3], values=values), ["c0"], np.arange(12))
    assert gaps[:, 0].tolist() == [0, 1, 1, 2, 3, 4, 3, 2, 1, 0, 1, 1]


@pytest.fixture(scope="module")
def trained():
    """On units whose age counts from their first row, as with dates."""
    fleet = Demo(units=260, sensors=4, regimes=1, life=100, noise=0.3).simulate()[0]
    train = replace(fleet.select(np.arange(100)), age_unknown=np.ones(100, dtype=bool))
    test = fleet.select(np.arange(100, 260))
    last = np.flatnonzero(np.isin(test.time, [50, 70, 90]) & (test.rul > 0))
    return (
        fit_on(train, "model=blend", *QUICK, "trainer.max_epochs=6", "blend.trees=24"),
        test,
        last,
    )


def damaged(test, last, kind):
    whole = excerpts(test, test.first_rows[test.unit_of_row[last]], last)
    ago = (whole.time[whole.last_rows][whole.unit_of_row] - whole.time)[:, None]
    holes = {
        "dead": ago < 25,
        "partly dead": (ago < 25) & (np.arange(5) < 4),
        "outage": (ago < 30) & (ago > 1),
    }
    if kind in holes:
        return replace(whole, values=np.where(holes[kind], np.nan, whole.values))
    short = excerpts(test, last - 7, last)
    return {
        "whole": whole,
        "short": short,
        "ageless": without_age(short, np.ones(len(last), bool)),
    }[kind]


@pytest.mark.xdist_group("trained")
@pytest.mark.parametrize(
    ("kind", "caveat"),
    [
        ("short", "short history"),
        ("dead", "no readings since"),
        ("partly dead", "readings missing from sensor_1, sensor_2, sensor_3"),
        ("outage", "a long gap"),
        ("ageless", "age unknown"),
    ],
)
def test_less_information_gives_a_wider_forecast_and_no_healthier_one(trained, kind, caveat):
    predictor, test, last = trained
    whole, fleet, rul = damaged(test, last, "whole"), damaged(test, last, kind), test.rul[last]
    full, less = (predictor.forecast(f, f.last_rows) for f in (whole, fleet))
    # A used unit that shows no wear yet cannot be told from a new one.
    judged = rul < (30 if kind == "ageless" else np.inf)
    assert np.mean(rul < less.quantile(0.05), where=judged) < 0.1
    assert np.diff(less.interval(0.9), axis=0).mean() > np.diff(full.interval(0.9), axis=0).mean()

    def marked(f):
        question = Question()
        texts = predictor.caveats(f, f.last_rows, full, question, np.zeros(len(f), dtype=bool))
        return pd.Series(texts).str.contains(caveat)

    assert marked(fleet)[rul < 30].mean() > 0.9
    assert marked(replace(whole, age_unknown=np.ones(len(whole), dtype=bool))).mean() < 0.06


@pytest.mark.xdist_group("trained")
def test_the_blend_saves_whole_and_describes_one_distribution(trained):
    predictor, test, last = trained
    fleet = damaged(test, last[::20], "partly dead")
    table = frame_of(replace(fleet, units=np.arange(len(fleet)).astype(str).astype(object)))
    save_predictor(predictor, Path("model"))
    answers = [
        p.predict(table, every_row=True, risk=0.2) for p in (predictor, rul_exp.load("model"))
    ]
    pd.testing.assert_frame_equal(*answers)
    forecast, levels = predictor.forecast(test, last), (np.arange(2000) + 0.5) / 2000
    assert_allclose(np.mean([forecast.quantile(p) for p in levels], 0), forecast.mean, rtol=0.02)
    assert_allclose(forecast.cdf(forecast.quantile(0.7)), 0.7, atol=1e-3)


def test_a_model_of_format_1_says_when_to_retrain(caplog):
    folder = ROOT / "tests/fixtures/format_1"
    table = pd.read_csv(folder / "fleet.csv", dtype={"unit": str})
    answer = rul_exp.load(folder / "history_mlp").predict(table.groupby("unit").tail(3))
    assert (
        "Retrain it" in caplog.text
        and answer["caveat"].str.contains("short history.*retrain").all()
    )


def test_a_last_week_is_told_from_a_first_in_a_small_fleet_with_large_offsets():
    rng = np.random.default_rng(0)
    lives = rng.integers(30, 70, 126)
    wear = np.concatenate([(np.arange(1, life + 1) / life) ** 3 for life in lives])[:, None]
    offsets = np.repeat(rng.normal(0, 0.4, (126, 2)), lives, axis=0)
    fleet = fleet_of(lives, values=wear + offsets + rng.normal(0, 0.03, offsets.shape))
    fleet = without_age(fleet, np.ones(126, dtype=bool))
    train, test = fleet.select(np.arange(26)), fleet.select(np.arange(26, 126))
    trends, newness = Trends(), PriorUse()
    trends.fit(train)
    newness.fit(train, np.arange(26) % 5, trends, rng)
    week = without_age(excerpts(test, test.last_rows - 11, test.last_rows - 5), test.age_unknown)
    assert newness.looks_used(week, week.last_rows, trends).mean() > 0.95
    assert newness.looks_used(test, test.first_rows + 6, trends).mean() < 0.06


def test_plain_lifetimes_give_the_life_that_is_left_at_any_age():
    rng, law = np.random.default_rng(0), stats.weibull_min(3, scale=1000)
    life, withdrawn = law.rvs(300, rng), rng.uniform(600, 1800, 300)
    table = pd.DataFrame({"unit": range(300), "hours": np.minimum(life, withdrawn).round()})
    table.assign(failed=life <= withdrawn).to_csv("lives.csv", index=False)
    predictor = fit(prepare("data=table", "data.path=lives.csv", "data.event=failed", *QUICK))
    asked = pd.DataFrame({"unit": ["a", "b"], "hours": [900, 100]})
    answer = predictor.predict(asked, horizon=300)
    assert_allclose(answer["p_failure"], 1 - law.sf([1200, 400]) / law.sf([900, 100]), atol=0.1)
    assert not answer["caveat"].str.contains("short history").any()


@pytest.mark.parametrize("seed", [1, 2])
def test_a_fixed_fact_is_found_among_few_failures(seed):
    rng = np.random.default_rng(seed)
    loaded = rng.integers(0, 2, 1500)
    life = np.ceil(rng.exponential(np.where(loaded, 50, 200))).astype(int)
    lengths = np.minimum(life, 10) + 1
    values = np.c_[np.repeat(loaded, lengths), rng.normal(size=lengths.sum())]
    fleet = fleet_of(lengths, failed=life <= 10, values=values)
    predictor = fit_on(fleet, *QUICK, "blend.trees=12", "blend.rows=2000")
    p_failure = predictor.forecast(fleet, fleet.first_rows).cdf(10)
    assert_allclose([p_failure[loaded == k].mean() for k in (0, 1)], [0.049, 0.181], atol=0.04)


def test_fitting_beside_the_network_gives_the_same_model():
    fleet, before = Demo(units=30, life=400).simulate()[0], torch.get_num_threads()
    means = []
    try:
        for threads in (1, 2):
            torch.set_num_threads(threads)
            predictor = fit_on(fleet, *QUICK, "blend.trees=8", "blend.rows=500")
            means.append(predictor.forecast(fleet).mean)
    finally:
        torch.set_num_threads(before)
    assert_allclose(*means, rtol=1e-4)

"""Following `act_by` at every reading, and rows whose forecast runs past the ages on record."""

from dataclasses import replace

import numpy as np
import pytest
from support import fleet_of, frame_of

import rul_exp
from rul_exp.calibration.follow_up import FollowUp
from rul_exp.evaluation.maintenance import Replay
from rul_exp.forecast import IntervalForecast, PointForecast, SurvivalCurve
from rul_exp.forecast.curve import time_grid
from rul_exp.planning.advice import Question
from rul_exp.planning.caveats import Caveats
from rul_exp.planning.page.page import write_fleet_page
from rul_exp.planning.verdicts import verdict
from rul_exp.prediction.following import Following, in_words, replacement_ages


@pytest.mark.parametrize("watched", [1000, 60])
def test_the_share_that_fails_first_is_that_of_the_true_law(watched):
    """With H(t) = (t / 20)^2, the risk r is d ahead of t where (t + d)^2 = t^2 - 400 log(1 - r)."""
    rng, times = np.random.default_rng(0), time_grid(60.0)
    life = np.sqrt(1 + 400 * rng.exponential(size=3000))
    end = np.minimum(life, rng.uniform(2, watched, 3000))
    fleet = replace(fleet_of(end.astype(int), life == end), end=end)
    age, following = fleet.time[:, None], Following()
    following.fit(
        fleet, SurvivalCurve(times, ((age + times) ** 2 - age**2) / 400, np.inf), times, 0
    )
    for risk, lead in [(0.1, 0), (0.1, 2.5), (0.04, 0), (0.25, 4)]:
        readings = np.arange(1.0, 200)
        due = np.sqrt(readings**2 - 400 * np.log1p(-risk))
        replaced = np.maximum(due, readings + lead)[np.argmax(due - lead < readings + 1)]
        truth = -np.expm1((1 - replaced**2) / 400)
        assert following.at(risk, lead)[0] == pytest.approx(truth, abs=0.03)
    assert following.at(0.1, 0)[0] > 0.6


def test_the_saved_replay_and_the_runs_follow_one_rule():
    rng, leads = np.random.default_rng(0), np.array([0, 0.5, 3, 40])
    fleet = fleet_of(rng.integers(1, 30, 50))
    within = rng.uniform(0, 12, len(fleet.time))
    replay = Replay.of(fleet, PointForecast(within, np.inf))
    plans = [replay.with_plans(np.maximum(within, lead), lead).planned for lead in leads]
    assert replacement_ages(fleet, within, leads) == pytest.approx(np.transpose(plans))


def test_a_saved_model_says_what_share_failed_first(tmp_path):
    lives = 3 + (30 * np.random.default_rng(0).weibull(2, 200)).astype(int)
    table = frame_of(fleet_of(lives)).drop(columns="c0")
    trained = rul_exp.fit(table, "model=age_only", "data.cap=null")
    assert verdict(trained.metrics) == "The table has no inputs, so the forecast is from age alone."
    replayed = trained.metrics["maintenance/act_by/failures"] / trained.metrics["test/units"]
    trained.save(tmp_path / "model")
    model, running = rul_exp.load(tmp_path / "model"), table[table["cycle"] < 3]
    share = model.predict(running, risk=0.1)["act_fails_first"][0]
    assert share == pytest.approx(replayed, abs=0.25) and share > 0.3
    assert model.predict(running, risk=0.1, costs={"lead_time": 8})["act_fails_first"][0] < share

    outlook = model.outlook(model.read(running), Question())
    write_fleet_page(tmp_path / "page.html", model, outlook, Question(), "", [])
    assert f"no lead time, {share:.0%} of " in (tmp_path / "page.html").read_text()


def test_a_model_without_the_replay_says_so():
    assert "not known" in in_words(Following(), 0.1, 0, "days")


@pytest.mark.parametrize("pilots", [[], [90]])
def test_a_forecast_past_the_ages_of_a_stopped_test_is_marked(pilots):
    """The test stops at 30. A single unit that ran far longer does not show the later ages."""
    lives = np.array([*range(20, 30), *[30] * 90, *pilots])
    follow_up, fleet = FollowUp(), fleet_of([5, 25, 30])
    follow_up.fit(fleet_of(lives, lives < 30), [], np.inf)

    def marked(upper, horizon):
        caveats = Caveats(fleet, fleet.last_rows, "cycles")
        forecast = IntervalForecast(np.zeros(3), np.full(3, upper), 0.9, np.inf)
        caveats.of_extrapolation(follow_up, forecast, 0.95, horizon)
        return ["extrapolated" in text for text in caveats.texts]

    assert marked(3.0, None) == [False, False, True]
    assert marked(3.0, 10) == marked(10.0, None) == [False, True, True]

"""Counts of failures, replacement times, and their replay."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from support import fleet_of
from worn import cut, worn_fleet, worn_model

from rul_exp import UsageError
from rul_exp.calibration.follow_up import FollowUp
from rul_exp.evaluation.maintenance import Replay, compare_policies
from rul_exp.forecast import PointForecast, SurvivalCurve
from rul_exp.planning.counts import failure_counts
from rul_exp.prediction.baseline import Baseline
from rul_exp.prediction.costs import Costs, least_cost_time


def test_the_range_of_a_count_holds_although_the_model_errs_for_all_units_at_once(monkeypatch):
    """Each fleet has its own model: a log-normal law fitted to 25 lives."""
    monkeypatch.setattr("rul_exp.planning.counts.DRAWS", 200)
    rng, held, naive = np.random.default_rng(0), [], []
    for _ in range(100):
        seen, lives, ages = rng.normal(0, 0.3, 25), rng.lognormal(0, 0.3, 500), rng.random(500)
        lives, ages = lives[lives > ages, None], ages[lives > ages, None]
        ends = ages + [0, 0.2, 0.4, 0.6]
        alive = ndtr((seen.mean() - np.log(ends)) / seen.std(ddof=1))
        cdf, true = 1 - alive[:, 1:] / alive[:, :1], np.diff((lives <= ends).sum(axis=0))
        counts = failure_counts(cdf, 25, 25, 0.9)
        held.append((counts["lower"] <= true) & (true <= counts["upper"]))
        p = np.diff(cdf, prepend=0)
        naive.append(abs(true - p.sum(axis=0)) <= 1.645 * np.sqrt((p * (1 - p)).sum(axis=0)))
    # 100 fleets give a coverage a standard error of 0.03.
    assert np.mean(held, axis=0).min() > 0.85 > np.mean(naive)


def test_a_well_known_rare_risk_gives_about_a_poisson_count():
    counts = failure_counts(np.full((5000, 1), 0.002), 10**6, 5000, 0.9).iloc[0]
    assert counts["expected"] == pytest.approx(10)
    assert (counts["lower"], counts["upper"]) == (5, 16)


def by_age(shape, costs, ages):
    lives = np.ceil(100 * np.random.default_rng(0).weibull(shape, 1500)).astype(int) + 1
    follow_up, baseline = FollowUp(), Baseline()
    follow_up.fit(fleet_of(lives), [], np.inf)
    baseline.rare_ = False
    hazard = follow_up.law.hazard(np.array(ages), follow_up.times)
    return least_cost_time(
        SurvivalCurve(follow_up.times, hazard, np.inf), costs, follow_up, baseline
    )


def test_by_age_alone_the_least_cost_is_at_the_classical_best_age():
    # For a Weibull law of shape 3 and costs 1 to 10, that is 0.382 of its scale.
    assert by_age(3, Costs(), [0.0, 20, 60]) == pytest.approx([39, 19, 0], abs=2.5)
    assert by_age(3, Costs(lead_time=7), [60.0]) == [7]
    assert by_age(3, Costs(failure_cost=100), [0.0]) < 20


def test_nothing_is_replaced_where_that_cannot_pay():
    assert np.isinf(by_age(0.9, Costs(), [0.0, 50])).all()
    assert np.isinf(by_age(3, Costs(failure_cost=1), [0.0, 50])).all()


def test_costs_add_a_time_for_each_unit_and_the_replay_scores_it():
    model, (table, left) = worn_model(), cut(worn_fleet(40, seed=2), 0.3, 0.8)
    assert "replace_within" not in model.predict(table)
    cheap, dear = (
        model.predict(table, costs={"failure_cost": cost}).set_index("unit") for cost in (3, 100)
    )
    assert (dear["replace_within"] < cheap["replace_within"][dear.index]).all()
    assert (dear["replace_within"] < left[dear.index]).mean() > 0.95
    assert (dear["replace_by"] == dear["time"] + dear["replace_within"]).all()
    rate = {p: model.metrics[f"maintenance/{p}/cost_rate"] for p in ("least_cost", "fixed_age")}
    assert model.metrics["maintenance/perfect/cost_rate"] < rate["least_cost"] < rate["fixed_age"]
    with pytest.raises(UsageError, match="Did you mean 'lead_time'"):
        model.predict(table, costs={"leadtime": 3})


def test_a_failure_long_after_the_last_reading_can_still_be_forestalled():
    fleet = fleet_of(np.arange(20, 60))
    fleet = replace(fleet, end=fleet.end + 30)
    replay = Replay.of(fleet, PointForecast(fleet.rul, np.inf)).with_plans(fleet.rul - 2, 0)
    table = compare_policies([(replay, replay)], Costs())
    assert list(table["failures"][["run_to_failure", "forecast", "least_cost"]]) == [40, 0, 0]
    assert table["life_unused"]["forecast"] < 3 and table["life_unused"]["least_cost"] == 2


def test_a_plan_is_fixed_one_lead_time_ahead():
    fleet = fleet_of([6])
    replay = Replay.of(fleet, PointForecast(fleet.rul, np.inf))
    within = np.array([9, 4, 2.5, 9, 9, 9])
    assert replay.with_plans(within, 2).planned == [5.5]
    assert replay.with_plans(within, 0).planned == [15]

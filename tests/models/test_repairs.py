"""Repairs as recurrent events: their trend, and how many to expect."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rul_exp
from rul_exp.commands.predict import main
from rul_exp.data import Fleet
from rul_exp.data.recurrence import Recurrence
from rul_exp.models.repairs import TrendRenewal, renewal_function
from rul_exp.planning.counts import failure_counts


def repair_ages(rng, machines, shape=1.0, trend=1.0, rates=1.0):
    """(machines, 60) of a trend-renewal process."""
    lives = rng.weibull(shape, (machines, 60)) / np.reshape(rates, (-1, 1))
    return lives.cumsum(axis=1) ** (1 / trend)


def fleet_of(ages, watched):
    began = np.c_[np.zeros(len(ages)), ages[:, :-1]]
    machine, life = np.nonzero(began < watched[:, None])
    began, ended, watched, n = (
        began[machine, life],
        ages[machine, life],
        watched[machine],
        len(life),
    )
    rows = np.arange(n).astype(str), np.ones(n, dtype=int), np.zeros(n), np.zeros((n, 0)), ()
    end = np.minimum(ended, watched) - began
    return Fleet(*rows, end, ended <= watched, machines=machine.astype(str), began=began)


@pytest.mark.parametrize("shape", [0.6, 1, 3])
def test_the_renewal_function_is_the_mean_count(shape):
    times = np.array([0.05, 0.5, 1.5, 4, 25])
    ages = np.random.default_rng(0).weibull(shape, (20_000, 90)).cumsum(axis=1)
    simulated = [(ages < time).sum(axis=1).mean() for time in times]
    assert renewal_function(times, shape) == pytest.approx(simulated, rel=0.025, abs=0.005)


def test_the_mean_cumulative_function_counts_the_machines_still_watched():
    ages = np.array([[1, 3, 9], [2, 9, 9], [9, 9, 9.0]])
    curve = Recurrence.of(fleet_of(ages, np.array([4, 2.5, 1.5]))).mean_cumulative()
    assert curve["mean"].tolist() == pytest.approx([1 / 3, 5 / 6, 11 / 6, 11 / 6])
    assert curve.index.tolist() == [1, 2, 3, 4]


def test_the_power_law_has_its_closed_form_where_all_are_watched_alike():
    ages = repair_ages(np.random.default_rng(0), 30, trend=2)
    law, seen = Recurrence.of(fleet_of(ages, np.full(30, 2.0))).power_law(), ages[ages < 2]
    shape = len(seen) / np.log(2 / seen).sum()
    scale, high = 2 / (len(seen) / 30) ** (1 / shape), shape * np.exp(1.645 / np.sqrt(len(seen)))
    found = law["shape"], law["scale"], law["shape_high"]
    assert found == pytest.approx((shape, scale, high), rel=1e-3)


@pytest.mark.parametrize(
    ("machines", "shape", "trend", "spread", "least", "most"),
    [(1, 0.7, 1, 0, 0, 0.11), (30, 1, 1, 0.7, 0, 0.09), (30, 1, 1.4, 0, 0.85, 1)],
)
def test_a_trend_is_claimed_when_there_is_one(machines, shape, trend, spread, least, most):
    rng, claims = np.random.default_rng(0), []
    for _ in range(150):
        ages = repair_ages(rng, machines, shape, trend, rng.lognormal(0, spread, machines))
        watched = rng.uniform(2, 5, machines) * (5 if machines == 1 else 1)
        claims.append(Recurrence.of(fleet_of(ages, watched)).trend()[1] < 0.05)
    assert least <= np.mean(claims) <= most


@pytest.mark.parametrize(("shape", "trend"), [(1, 1), (3, 1), (1, 2), (2, 0.6)])
def test_the_process_is_recovered(shape, trend):
    rng, model = np.random.default_rng(1), TrendRenewal()
    model.learn(fleet_of(repair_ages(rng, 400, shape, trend), rng.uniform(1, 4, 400)))
    assert (model.shape_, model.trend_) == pytest.approx((shape, trend), rel=0.1)
    assert (model.trend_ == 1) == (trend == 1)


def test_the_range_of_repairs_is_about_that_of_a_poisson_count():
    mean = np.full((10, 2), [1.0, 2.0])
    cdf = -np.expm1(-mean)
    counts = failure_counts(cdf, 10_000, 10_000, 0.9, later=mean - cdf).iloc[-1]
    assert counts["total_expected"] == pytest.approx(20)
    bounds = counts["total_lower"], counts["total_upper"]
    assert bounds == pytest.approx(stats.poisson.interval(0.9, 20), abs=2)


def test_every_repair_is_expected_in_the_table_on_the_page_and_in_the_report(tmp_path, capsys):
    rng = np.random.default_rng(0)
    load, watched = np.tile([1, 2], 40), rng.uniform(1.5, 2.5, 80)
    ages = repair_ages(rng, 80, trend=2, rates=load)
    machine, life = np.nonzero(ages < watched[:, None])
    log = pd.DataFrame({"unit": np.r_[machine, :80], "days": np.r_[ages[machine, life], watched]})
    log = log.assign(repair=1 * (log.index < len(life)), load=load[log["unit"]])
    log.to_csv("log.csv", index=False)
    options = (
        "data.event=repair",
        "data.repairs=true",
        "data.test_fraction=0.1",
    )
    rul_exp.fit(log, *options, out=tmp_path / "run")
    main(["run", "log.csv", "--horizon", "0.5", "--out", "out.csv", "--page", "page.html"])

    table = pd.read_csv("out.csv").dropna(subset="expected_failures")
    found = table.groupby(table["unit"].str.split("#").str[0].astype(int))[
        "expected_failures"
    ].sum()
    due = load * ((watched + 0.5) ** 2 - watched**2)
    assert len(table) == 80 and np.abs(found / due - 1).max() < 0.25
    assert f"can expect {found.sum():.1f} failures" in capsys.readouterr().out
    page = (tmp_path / "page.html").read_text()
    count, low, high = re.search(r"(?s)<b>(\d+) failures.*?between (\d+) and (\d+)", page).groups()
    assert int(count) == round(found.sum()) and int(low) < due.sum() < int(high)
    report = (tmp_path / "run/report.html").read_text()
    assert "Repairs are coming faster" in report and f"<td>{len(life)}</td>" in report
    assert "its shape says nothing of wear-out" in report and "random failures" not in report
    assert (tmp_path / "run/plots/repairs.png").exists()

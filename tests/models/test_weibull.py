"""Life data from the table to the report and the plan. All lives here are simulated."""

import html
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import TINY, experiment_on, fit, fit_on, frame_of

import rul_exp
from rul_exp.commands.predict import main
from rul_exp.data import Fleet
from rul_exp.data.counts import dealt
from rul_exp.data.demo import Demo
from rul_exp.data.schema import Schema
from rul_exp.data.table import Table
from rul_exp.errors import Unsound
from rul_exp.evaluation.judged import Judged
from rul_exp.evaluation.life import LifeAnalysis, sentences
from rul_exp.forecast import SurvivalCurve
from rul_exp.models.wear import WearPath
from rul_exp.planning.counts import failure_counts

DEFAULT = ["model=blend", "uncertainty.folds=2"]


def lives(end, failed=None, count=None, failed_after=None, **facts):
    n = len(end)
    values = np.column_stack([np.zeros((n, 0)), *facts.values()])
    names, failed = np.arange(n).astype(str).astype(object), end > 0 if failed is None else failed
    fleet = Fleet(names, np.ones(n, int), np.zeros(n), values, tuple(facts), 1.0 * end, failed)
    return replace(fleet, count=count, failed_after=failed_after)


def test_a_warranty_chart_of_millions_from_the_table_to_the_plan(capsys):
    law, shipped = stats.weibull_min(1.5, scale=60), 1_000_000
    months = pd.period_range("2024-01", periods=7, freq="M").astype(str)
    age = np.arange(1, 7) - np.arange(6)[:, None]
    back = np.random.default_rng(0).binomial(shipped, law.cdf(age) - law.cdf(age - 1))
    chart = pd.DataFrame(np.where(age > 0, back, np.nan), columns=months[1:])
    chart.insert(0, "shipped", shipped)
    chart.insert(0, "month", months[:6])
    chart.to_csv("chart.csv", index=False)

    metrics = rul_exp.fit(chart, "data.warranty=true", *DEFAULT, out="run").metrics
    found = [metrics[f"life/{name}"] for name in ("shape", "scale", "b10")]
    assert_allclose(found, [1.5, 60, law.ppf(0.1)], 0.02)
    assert metrics["test/failures_predicted"] == pytest.approx(
        metrics["test/failures_observed"], 0.03
    )
    assert "test/rmse" not in metrics and "life/two_laws/gain" not in metrics
    report = html.unescape(Path("run/report.html").read_text())
    assert "means wear-out" in report and 'alt="weibull"' in report and "1200000 test" in report

    main(["run", "chart.csv", "--horizon", "3", "--out", "out.csv", "--page", "page.html"])
    running = pd.read_csv("out.csv").query("~failed")
    due = running["count"] @ running["p_failure"]
    assert due == pytest.approx(shipped * (law.sf(age[:, -1]) - law.sf(age[:, -1] + 3)).sum(), 0.02)
    assert f"Expect {due:,.0f}"[:12] in capsys.readouterr().out
    page = Path("page.html").read_text()
    assert f"<b>{due:,.0f} failures" in page and f"{back.sum():,} units in the file" in page


def test_a_stress_is_followed_to_the_conditions_of_use_and_another_fact_is_not():
    def scale(temp, load):
        return 400 * np.exp(0.7 * 11604.5 * (1 / (temp + 273.15) - 1 / 398.15)) / 2**load

    rng = np.random.default_rng(0)
    temp, load = rng.choice([85, 105, 125], 1500), rng.choice([0.0, 1.0], 1500)
    life = scale(temp, load) * rng.weibull(2.5, 1500)
    table = pd.DataFrame({"hours": life.clip(0, 3000), "failed": life < 3000, "temp": temp})
    options = "data.event=failed data.stress={temp:arrhenius} data.use={temp:50,load:0}"
    model = rul_exp.fit(table.assign(load=load), *options.split(), *DEFAULT)
    median = scale(50, 0) * np.log(2) ** 0.4
    assert model.metrics["life/activation_energy/temp"] == pytest.approx(0.7, abs=0.02)
    assert model.metrics["life/median_ci_low"] < median < model.metrics["life/median_ci_high"]

    model.save("model")
    new = pd.DataFrame({"hours": 0, "temp": [50, 85, 85, 85, 85], "load": [0, 0, -3, 2, np.nan]})
    found = rul_exp.load("model").predict(new).sort_values("unit")
    assert_allclose(found["rul_median"], model.predict(new).sort_values("unit")["rul_median"])
    cool, tested, light, heavy, _ = found["rul_median"]
    assert cool == pytest.approx(median, 0.1) and heavy == pytest.approx(tested / 4, 0.1)
    assert light == pytest.approx(tested)
    assert np.argmax(found["upper"] / found["lower"]) == 4
    caveats = found["caveat"].tolist()
    assert "temp is outside the tested range of 85 to 125, where" in caveats[0]
    assert "tested range" not in caveats[1] and "no value of load" in caveats[4]
    assert "load is outside the tested range of 0 to 1, and its trend" in caveats[2]


def test_the_default_follows_two_laws_where_one_would_miss_the_wear_out():
    rng = np.random.default_rng(0)
    life = np.minimum(30000 * rng.weibull(0.4, 3000), 1300 * rng.weibull(6, 3000))
    fleet = lives(life.clip(0, 1000), life < 1000)
    model, old = fit_on(fleet, *DEFAULT), replace(fleet, time=np.full(3000, 800.0))
    truth = -np.expm1(sum((800 / s) ** k - (1000 / s) ** k for k, s in [(0.4, 30000), (6, 1300)]))
    assert model.forecast(old, np.arange(1)).cdf(200) == pytest.approx(truth, 0.15)
    said = sentences(LifeAnalysis.of([fleet], Schema()), model.model.law_)
    assert "Two laws fit better" in said[-2] and said[-1] == "The forecasts follow two laws."


def test_failure_modes_get_a_law_each():
    ends = np.random.default_rng(0).weibull([[4], [0.8]], (2, 2000)) * [[1.5], [5]]
    life, mode = ends.min(axis=0), np.array(["wear", "shock"], dtype=object)[ends.argmin(axis=0)]
    fleet = replace(lives(life.clip(0, 1), life < 1), modes=np.where(life < 1, mode, ""))
    model, old = (
        fit_on(fleet, "model=weibull", "uncertainty=none"),
        replace(fleet, time=1 + 0 * life),
    )
    truth = -np.expm1((1 - 1.3**4) / 1.5**4 + (1 - 1.3**0.8) / 5**0.8)
    assert model.forecast(old, np.arange(1)).cdf(0.3) == pytest.approx(truth, 0.15)


def test_one_inspection_shows_no_shape_and_yet_the_risk_up_to_it():
    fleet = lives(
        np.array([5, 5]), np.array([True, False]), np.array([1000, 9000]), np.array([0, 5])
    )
    model = fit_on(fleet, "model=weibull", "uncertainty=none")
    assert model.forecast(fleet).cdf(5) == pytest.approx(0.1, abs=0.01)


def test_four_lives_are_enough():
    assert fit_on(lives(np.arange(1, 5))).forecast(lives(np.ones(1))).cdf(2.5) == pytest.approx(
        0.55, abs=0.1
    )


def test_few_failures_give_a_wider_forecast():
    def spread(units):
        life = stats.weibull_min(2).ppf((np.arange(units) + 0.5) / units)
        fleet = lives(life.clip(0, 0.4), life < 0.4)
        forecast = fit_on(fleet, "model=weibull", "uncertainty=none").forecast(fleet, np.arange(1))
        return np.ravel(forecast.interval(0.9))

    few, many = spread(20), spread(5000)
    assert_allclose(many, stats.weibull_min(2).ppf([0.05, 0.95]), 0.02)
    assert few[0] < many[0] and few[1] > 1.5 * many[1]


@pytest.mark.parametrize(
    ("law", "phrase"),
    [
        (stats.weibull_min(0.6), "early failures: the risk falls"),
        (stats.expon(), "random failures"),
        (stats.lognorm(0.5), "A lognormal law fits better"),
    ],
)
def test_what_the_report_says_of_the_lives(law, phrase):
    analysis = LifeAnalysis.of([lives(law.ppf((np.arange(200) + 0.5) / 200))], Schema())
    assert phrase in sentences(analysis, None)[-1]


def test_a_fact_enters_the_headline_only_if_it_matters():
    rng = np.random.default_rng(0)
    life, load = rng.weibull(3, 300), rng.normal(size=300)
    noise = LifeAnalysis.of([lives(life, load=load)], Schema())
    real = LifeAnalysis.of([lives(life * np.exp(-0.5 * load), load=load)], Schema())
    assert not noise.conditions and real.conditions.startswith("load=")
    assert real.metrics()["life/coefficient/load"] == pytest.approx(-0.5, abs=0.05)
    assert real.metrics()["life/shape"] == pytest.approx(noise.metrics()["life/shape"], 0.02)


def test_lives_that_determine_no_shape_get_none():
    once = lives(np.array([5, 5]), np.array([True, False]), np.array([9, 90]), np.array([0, 5.0]))
    for fleet in (once, lives(np.full(9, 5)), lives(np.ones(3), np.zeros(3, bool))):
        assert LifeAnalysis.of([fleet], Schema()) is None


def exponential(fleet, rate):
    hazard = np.array([0, 1.0]) * (rate * np.ones(len(fleet)))[:, None]
    return Judged.at_every_row(fleet, SurvivalCurve(np.array([0, 1.0]), hazard, np.inf))


def test_metrics_and_counts_take_a_row_as_its_units():
    rng = np.random.default_rng(0)
    rate, count = rng.uniform(0.5, 2, 40), rng.integers(1, 30, 40)
    life, stop = rng.exponential(1 / rate), rng.choice([1, 1.5], 40)
    grouped = lives(np.minimum(life, stop), life < stop, count)
    each = np.repeat(np.arange(40), count)
    single = replace(grouped.select(each), count=None)
    ours, theirs = (exponential(*a).metrics(True) for a in ((grouped, rate), (single, rate[each])))
    assert ours.keys() == theirs.keys() and "coverage_90" in ours
    for name in ours:
        assert ours[name] == pytest.approx(theirs[name], 0.06 if "_ci_" in name else 0.01), name
    cdf = -np.expm1(-rate[:, None] * [0.1, 0.2])
    counts = (
        failure_counts(cdf, 500, 200, 0.9, count=count),
        failure_counts(cdf[each], 500, 200, 0.9),
    )
    assert_allclose(*counts, atol=4)


def test_an_inspection_is_not_scored_as_a_life():
    rng = np.random.default_rng(0)
    life, seen = rng.exponential(size=500), rng.uniform(0.2, 3, 500)
    failed = life < seen
    fleet = lives(seen, failed, failed_after=seen * ~failed)
    right, late = (exponential(fleet, rate).metrics(True) for rate in (1.0, 0.45))
    chance = np.where(failed, -np.expm1(-seen), np.exp(-seen))
    assert right["log_likelihood"] == pytest.approx(np.log(chance).mean())
    assert right["brier"] < late["brier"] and "rmse" not in right and "coverage_90" not in right


def test_rows_are_dealt_as_their_units_would_be():
    fleet = lives(np.arange(1, 4), np.array([True, True, False]), np.array([1, 9, 10**6]))
    pieces, part = dealt(fleet, [0.2, 0.8], 0)
    assert np.bincount(pieces.units.astype(int), pieces.count).tolist() == [1, 9, 10**6]
    assert np.bincount(2 * part + pieces.failed, pieces.count).tolist() == [2e5, 2, 8e5, 8]


def test_other_models_refuse_life_data_by_name():
    end = np.arange(1, 21)
    counted, inspected = lives(end, count=end), lives(end, failed_after=end - 1.0)
    with pytest.raises(Unsound, match=r"AgeOnly cannot learn from .*data.count.*model=weibull"):
        experiment_on(counted, counted, "model=age_only")
    with pytest.raises(Unsound, match=r"Forest cannot learn from .* between two inspections"):
        experiment_on(inspected, inspected, "model=forest")


def test_a_model_that_takes_imputed_failures_gets_an_age_within_each_interval(monkeypatch):
    fleet = Demo(units=20, life=30, sensors=3, regimes=1).simulate()[0]
    inspected, seen = replace(fleet, failed_after=fleet.end - 6.0), []
    with pytest.raises(Unsound, match="between two inspections"):
        experiment_on(inspected, inspected, "model=wear_path")
    original = WearPath.cross_fit
    monkeypatch.setattr(WearPath, "takes_imputed_failures", True)
    monkeypatch.setattr(WearPath, "cross_fit", lambda *a: seen.append(a[1].fleet) or original(*a))
    fit_on(inspected, "model=wear_path")
    assert seen[0].failed_after is None
    assert np.all((fleet.end - 6 < seen[0].end) & (seen[0].end < fleet.end))


def test_facts_without_sensors_train_no_network():
    rng = np.random.default_rng(0)
    load = rng.uniform(-1, 1, 150)
    table = pd.DataFrame({"hours": rng.weibull(6, 150) * (1 + 3 * load**2), "load": load})
    dataset = Table.of_frame(table, {"lifetimes": True, "test_fraction": 0}).load(0)
    model = fit_on(dataset.train, *DEFAULT, "blend.rows=500")
    assert not any(part.trains_network for part in model.model.parts())
    middle, edge = model.forecast(lives(np.ones(2), load=[0, 0.9])).quantile(0.5)
    assert edge > 2 * middle


def test_the_default_learns_from_readings_when_failures_are_found_at_inspections():
    fleet = Demo(units=40, life=40, sensors=3, regimes=1).simulate()[0]
    table = frame_of(fleet).assign(ok=(fleet.end - 4)[fleet.unit_of_row], failed=fleet.rul == 0)
    read = Table.of_frame(table, {"event": "failed", "failed_after": "ok"}).read()[0]
    experiment = experiment_on(read, read, *TINY, *DEFAULT, "blend.rows=500", "data.cap=null")
    model = fit(experiment)
    assert model.follow_up.oldest_ < fleet.end.max()
    metrics = experiment.evaluate(model).metrics
    assert metrics["val/skill"] < 0.8 and "test/rmse" not in metrics

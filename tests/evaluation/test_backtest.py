"""`data.test_after`. All fleets are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cli

import rul_exp
from rul_exp.data.table import Table
from rul_exp.errors import UsageError
from rul_exp.planning.verdicts import backtest_verdict

START, DAY = pd.Timestamp("2024-01-01"), pd.Timedelta(days=1)
CUT = START + 100 * DAY
FOREST = ["model=survival_forest", "model.trees=8", "data.event=failed"]


def records(units=60, seed=0):
    """Units start on any of 150 days, are read every third day, and fail when wear reaches 10."""
    rng, parts = np.random.default_rng(seed), []
    for unit in range(units):
        age = np.arange(0, 400, 3)
        wear = age * rng.lognormal(-2, 0.3) + rng.normal(0, 0.1, len(age))
        date = START + pd.to_timedelta(rng.integers(150) + age, "D")
        rows = {"unit": f"u{unit}", "date": date, "age": age, "wear": wear, "failed": wear > 10}
        parts.append(pd.DataFrame(rows)[: (wear > 10).argmax() + 1])
    table = pd.concat(parts, ignore_index=True)
    return table[table["date"] <= START + 160 * DAY]


def load(table, **options):
    return Table.of_frame(table, options).load(0)


def layouts(table):
    """The same fleet in each way of recording its lives, with the options that read it."""
    dated, last = table.drop(columns="age"), table.groupby("unit", as_index=False).last()
    plain, log = dated.drop(columns="failed"), last.loc[last["failed"], ["unit", "date"]]
    return {
        "event": (dated, {"event": "failed"}),
        "periods": (dated, {"event": "failed", "every": "7d"}),
        "wear": (plain, {"wear": "wear", "limit": 9}),
        "log": (plain, {"failures": log}),
        "register": (plain, {"register": last[["unit", "failed"]], "event": "failed"}),
    }


@pytest.mark.parametrize("layout", ["event", "periods", "wear", "log", "register"])
def test_training_reads_what_an_export_of_that_day_held(layout):
    table = records()
    table["site"] = np.where(table["date"] > CUT, "later", "first")
    (whole, options), (early, then) = (
        layouts(t)[layout] for t in (table, table[table["date"] <= CUT])
    )
    split = load(whole, test_after=str(CUT.date()), **options)
    export = load(early, test_fraction=0, **then)
    assert split.train.checksum == export.train.checksum
    assert split.schema.categories == export.schema.categories
    assert split.test.stamps.max() <= max(CUT, export.train.stamps.max())


def test_another_future_gives_the_same_model_and_forecasts():
    table = records().drop(columns="age")
    other, later = table.copy(), table["date"] > CUT
    other.loc[later, ["wear", "failed"]] = [-50.0, False]
    first, second = (
        rul_exp.fit(t, *FOREST, f"data.test_after={CUT.date()}") for t in (table, other)
    )
    pd.testing.assert_frame_equal(first.predict(table), second.predict(table))
    assert first.metrics["val/brier"] == second.metrics["val/brier"]
    assert second.metrics["test/failures_observed"] == 0
    assert "too many" in backtest_verdict(second.metrics, "then", "days")

    began = table.groupby("unit")["date"].transform("min") <= CUT
    metrics = first.metrics
    assert metrics["test/failures_observed"] == table["failed"][later & began].sum() > 20
    assert metrics["test/failures_predicted"] == pytest.approx(
        metrics["test/failures_observed"], rel=0.25
    )
    assert metrics["test/failures_horizon"] == 60


def test_a_countdown_is_no_input():
    table = records().drop(columns="date")
    life = table.groupby("unit")["age"].transform("max")
    split = load(table.assign(x=life - table["age"]), time="age", event="failed", test_after=50)
    assert split.train.channels == ("wear",) and split.train.end.max() <= 50


def test_a_log_of_jobs_is_cut_with_its_modes():
    rng = np.random.default_rng(0)
    days = rng.choice(300, 80, replace=False)
    log = pd.DataFrame({"unit": rng.choice(list("abcdef"), 80), "date": START + days * DAY})
    log["cause"] = np.where(log["date"] > CUT, "rust", "leak")
    split = load(log, job_log=True, mode="cause", test_after=str(CUT.date()))
    assert split.train.failed.sum() == (days <= 100).sum() and "rust" not in split.train.modes
    assert len(split.test) >= 5 and set(split.test.modes) == {"rust"}


def repair_log(machines, seed=0):
    """Lives are Weibull with a mean of 27 days. The records end between the days 200 and 300."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(machines):
        end, days = rng.uniform(200, 300), np.cumsum(30 * rng.weibull(2, 40))
        rows += [(unit, day, "fix") for day in days[days < end]] + [(unit, end, "end")]
    return pd.DataFrame(rows, columns=["unit", "days", "job"])


def test_later_failures_of_repaired_machines_count():
    log = repair_log(40)
    options = {"job_log": True, "event": "job", "failure": "fix", "test_after": "120"}
    metrics = rul_exp.fit(log, "model=weibull", data=options).metrics
    followed = ((log["job"] == "fix") & (log["days"] > 120)).sum()
    assert metrics["test/failures_observed"] == followed > 150
    assert metrics["test/failures_repeated"] == followed - 40
    assert metrics["test/failures_predicted"] == pytest.approx(followed, rel=0.1)
    assert metrics["test/failures_in_range"] == 1
    assert f"came to {followed}, with {followed - 40} that" in backtest_verdict(metrics, "", "")


def test_later_failures_are_timed_from_the_forecast():
    rows = [(u, t, t * t % 7, u == "a" and t in (3, 8, 11)) for u in "ab" for t in range(1, 14)]
    table = pd.DataFrame(rows, columns=["unit", "cycle", "x", "failed"])
    repeats = load(table, event="failed", repairs=True, test_after="5").cutoff.repeats
    assert repeats.times[repeats.counts > 0].tolist() == [6] and repeats.watched.tolist() == [8, 8]


def test_the_count_allows_for_records_that_end_early():
    """With a hazard a and a rate b of leaving, a share a / (a + b) of the ends are failures."""
    rng = np.random.default_rng(0)
    life, leaves = rng.exponential(100, (2, 3000))
    end = np.minimum(np.minimum(life, leaves), 250)
    table = pd.DataFrame({"unit": range(3000), "hours": end, "failed": life == end})
    options = "model=age_only", "data.event=failed", "data.time=hours", "data.test_after=100"
    metrics = rul_exp.fit(table, *options).metrics
    assert metrics["test/failures_observed"] == ((life == end) & (end > 100)).sum()
    expected = (end > 100).sum() * (1 - np.exp(-3)) / 2
    assert metrics["test/failures_predicted"] == pytest.approx(expected, rel=0.1)
    assert metrics["test/failures_in_range"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test_after": "2030-01-01"}, "nothing to test. The records are from 2024-01-0"),
        ({"test_after": "2020-01-01"}, "nothing to test"),
        ({"test_after": "100"}, "is not a time"),
        ({"test_after": "2024-03-01", "test_fold": 0}, "exclude each other"),
    ],
)
def test_a_time_that_cannot_be_tested_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        load(records().drop(columns="age"), event="failed", **options)


def test_a_sweep_over_dates_gives_one_plot():
    records().drop(columns="age").to_csv("fleet.csv", index=False)
    dates = "data.test_after=2024-04-10,2024-05-01"
    cli("-m", "data=table", "data.path=fleet.csv", *FOREST, dates, "hydra.sweep.dir=sweep")
    assert Path("sweep/backtest.png").exists() and Path("sweep/0/plots/backtest.png").exists()
    assert pd.read_csv("sweep/comparison.csv")["test/failures_observed"].min() > 10
    assert "days after 2024-05-01" in Path("sweep/1/report.html").read_text()

"""Failures that are logged late, and outages that count as life."""

import numpy as np
import pandas as pd
import pytest
from reading import again, lives, read, train

import rul_exp
from rul_exp import UsageError
from rul_exp.data.standstill import before_failures


def lagging(units=30, after=0.0, late_share=1.0, weekends=False, seed=0):
    """Machines stop without warning, and read `after` until that is logged. Also the true lives."""
    rng, parts = np.random.default_rng(seed), []
    ran = rng.geometric(1 / 40, units) + 1
    for unit, life in enumerate(ran):
        age = np.arange(life + rng.integers(2, 7) * (unit < late_share * units) + 1)
        current = np.where(age > life, after, 40) + rng.normal(0, 0.5, len(age))
        current *= ~(weekends & ((age + unit) % 7 > 4))
        rows = {"unit": f"m{unit:02}", "age": age, "current": current, "failed": age == age[-1]}
        parts.append(pd.DataFrame(rows).assign(ambient=rng.normal(0, 2, len(age))))
    return pd.concat(parts, ignore_index=True), ran


@pytest.mark.parametrize("kind", [{}, {"after": 3}, {"late_share": 0.2}, {"weekends": True}])
def test_a_lag_is_named_and_not_cut(kind, caplog):
    table, _ = lagging(**kind)
    assert len(read(table, event="failed").time) == len(table)
    assert "stopped machine: 'current'" in caplog.text and "data.running=current" in caplog.text


@pytest.mark.parametrize(
    "kind", [{"after": 80}, {"after": 25}, {"late_share": 0}, {"late_share": 0, "weekends": True}]
)
def test_a_step_fault_or_an_idle_weekend_is_no_lag(kind):
    assert before_failures(read(lagging(**kind)[0], event="failed")) is None


def test_wear_down_to_zero_is_no_lag():
    table, _ = lagging()
    used = table["age"] / table.groupby("unit")["age"].transform("max")
    fleet = read(table.assign(current=1 - used**3), event="failed", channels=["current"])
    assert before_failures(fleet) is None


def test_the_option_ends_each_life_at_its_last_running_row(caplog):
    table, ran = lagging()
    trained = train(table, event="failed", running="current", running_above=8)
    assert (trained[0].end == ran).all() and trained[0].failed.all()
    assert "stopped machine" not in caplog.text
    new = "unit,age,current,ambient,failed / a,1,40,0,0 / a,2,0,0,1 / b,1,40,0,0 / b,2,0,0,0"
    assert lives(again(trained, new, labelled=True)) == "a fails at 1, b runs at 1"
    assert lives(again(trained, new)) == "a fails at 1, b runs at 2"
    assert "with no failure recorded: 1 ('b')" in caplog.text
    with pytest.raises(UsageError, match="no machine ever runs"):
        read(table, event="failed", running="current", running_above=99)


def test_the_replay_does_not_replace_a_machine_that_has_stopped(tmp_path, caplog):
    options = "data.event=failed", "data.test_fraction=0", "model=survival_forest"
    metrics = rul_exp.fit(lagging(40)[0], *options, out=tmp_path / "run").metrics
    rate = {p: metrics[f"maintenance/{p}/cost_rate"] for p in ("run_to_failure", "least_cost")}
    assert rate["least_cost"] > 0.85 * rate["run_to_failure"]
    assert "In the replay" in caplog.text
    report = (tmp_path / "run/report.html").read_text()
    assert "stopped machine" in report.partition("Maintenance replay")[2]

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, read_json
from worn import QUICK, SMALL_BLEND, cut, worn_fleet, worn_model

import rul_exp


def first_reasons(answer):
    return answer["reasons"].str.partition(" (")[0]


@pytest.mark.parametrize("model", ["blend", "history_mlp", "boosted_trees"])
def test_the_channel_that_wears_is_the_first_reason_near_failure(model):
    fitted = (
        worn_model() if model == "blend" else rul_exp.fit(worn_fleet(), *QUICK, f"model={model}")
    )
    answer = fitted.predict(cut(worn_fleet(60, seed=1), 0.85, 1)[0])
    assert (first_reasons(answer) == "vibration").mean() >= 0.9


def test_a_reason_is_what_the_forecast_gains_when_that_channel_is_healthy():
    model, (table, _) = worn_model(), cut(worn_fleet(5, seed=1), 0.85, 1)
    healthy = model.baseline.healthy_[0, model.baseline.channels_.index("vibration")]
    assert healthy == pytest.approx(1.1, abs=0.15)
    fleets = [model.read(table), model.read(table.assign(vibration=healthy))]
    own, mended = (model.forecast(f, f.last_rows).area(model.follow_up.longest_) for f in fleets)
    reasons = model.predict(table).set_index("unit")["reasons"][fleets[0].units]
    said = reasons.str.extract(r"^vibration \(-([\d.]+) cycles\)")[0].astype(float)
    assert list(said) == pytest.approx(mended - own, abs=0.51)


def test_reasons_stand_on_last_rows_and_do_not_depend_on_other_units():
    model, (table, _) = worn_model(), cut(worn_fleet(5, seed=1), 0.85, 1)
    every = model.predict(table, every_row=True)
    assert list(every["reasons"][every["reasons"] != ""]) == list(model.predict(table)["reasons"])
    alone = model.predict(table[table["unit"] == "s1-3"])
    assert alone["reasons"][0] == every[every["unit"] == "s1-3"]["reasons"].iloc[-1]


def test_a_unit_with_one_try_spends_it_on_the_likeliest_channel(monkeypatch):
    monkeypatch.setattr("rul_exp.planning.reasons.URGENT", 5)
    monkeypatch.setattr("rul_exp.planning.reasons.SHARED_TRIES", 0)
    table = cut(worn_fleet(20, seed=1), 0.85, 1)[0]
    assert (first_reasons(worn_model().predict(table)) == "vibration").mean() >= 0.9


def test_where_failures_are_rare_a_reason_is_a_risk():
    rng, units, days = np.random.default_rng(0), 600, 12
    sick = np.arange(units) < 60
    last = np.where(sick & (rng.random(units) < 0.6), rng.integers(2, days, units), days)
    unit, day = np.repeat(np.arange(units), last), np.concatenate([np.arange(n) + 1 for n in last])
    failed = (day == last[unit]) & (last[unit] < days)
    columns = {"errors": sick[unit] * (5 + day), "model": np.where(unit % 2, "a", "b")}
    table = pd.DataFrame({"unit": unit, "day": day, "failed": failed, **columns})
    model = rul_exp.fit(table, *QUICK, *SMALL_BLEND)
    answer = model.predict(table[table["day"] <= 1], costs={"failure_cost": 10}).set_index("unit")
    ill = answer.index.astype(int) < 60
    assert answer["reasons"][ill].str.match(r"errors \(\+\d\d\.\d% risk in 11 ").all()
    assert answer["replace_within"][ill].notna().all()
    assert answer["replace_within"][~ill].isna().all()


def test_the_report_ranks_channels_and_points_at_a_leak():
    table = worn_fleet()
    left = table.groupby("unit")["cycle"].transform("max") - table["cycle"]
    noisy = left + np.random.default_rng(0).normal(0, 1, len(left))
    channels = "data.channels=[index_b,odometer,pressure]"
    rul_exp.fit(table.assign(index_b=noisy), *QUICK, *SMALL_BLEND, channels, out="run")
    ranking = read_json("run/details.json")["channels"]
    assert list(ranking)[0] == "index_b" and ranking["pressure"]["adds"] < 0.3
    text = Path("run/report.html").read_text()
    assert "Without &#39;index_b&#39;" in text and "associations, not causes" in text


def test_a_model_of_format_1_gives_reasons_without_lightning():
    script = f"""
import sys, pandas as pd, rul_exp
from rul_exp.commands.predict import main
folder = "{ROOT}/tests/fixtures/format_1"
main([folder + "/history_mlp", folder + "/fleet.csv", "--out=out.csv", "--page=page.html"])
assert not {{"pytorch_lightning", "mlflow", "matplotlib"}} & set(sys.modules)
assert pd.read_csv("out.csv")["reasons"].str.match("sensor_").any()
assert "saved by rul-exp 0.1" in open("page.html").read()
"""
    subprocess.run([sys.executable, "-c", script], check=True)

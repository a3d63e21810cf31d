"""Failure modes as competing risks."""

import numpy as np
import pandas as pd
import pytest

import rul_exp
from rul_exp.commands.predict import main
from rul_exp.evaluation.modes import fit_modes, mode_metrics
from rul_exp.reporting import modes


def sensor_fleet(units, seed):
    """Vibration rises before a bearing fails, and the temperature before a seal does."""
    rng = np.random.default_rng(seed)
    life, bearing = rng.integers(20, 40, units), rng.random(units) < 0.6
    unit = np.repeat(np.arange(units), life)
    age = np.concatenate([np.arange(1, n + 1) for n in life])
    left = life[unit] - age
    wear, noise = 6 * np.exp(-left / 5), rng.normal(0, 0.5, (2, len(age)))
    mode = np.where(bearing, "bearing", "<seal>")[unit]
    table = {"unit": unit, "cycle": age, "cause": np.where(left == 0, mode, "")}
    table |= {"vib": wear * bearing[unit] + noise[0], "temp": wear * ~bearing[unit] + noise[1]}
    return pd.DataFrame(table), left, bearing


def test_readings_tell_the_mode_and_the_page_counts_spares_by_it(tmp_path):
    rul_exp.fit(sensor_fleet(50, 0)[0], "data.mode=cause", "model=linear").save("model")
    table, left, bearing = sensor_fleet(40, 1)
    table[left >= 3].drop(columns="cause").to_csv("now.csv", index=False)
    main(["model", "now.csv", "--horizon", "8", "--out", "out.csv", "--page", "page.html"])
    found = pd.read_csv("out.csv").sort_values("unit")
    parts = found[["p_failure_bearing", "p_failure_<seal>"]]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(found["p_failure"].to_numpy(), rel=1e-4)
    assert (parts["p_failure_bearing"] / found["p_failure"] - bearing).abs().max() < 0.2
    page = (tmp_path / "page.html").read_text()
    spares = page.partition("Spares by mode")[2]
    assert all(f"<b>{total:.1f}</b>" in spares for total in parts.sum())
    assert "Likeliest mode: &lt;seal&gt;" in page and "<seal>" not in page


def test_readings_that_do_not_tell_the_mode_leave_it_open():
    table = sensor_fleet(60, 0)[0]
    last = table["cause"] != ""
    table.loc[last, "cause"] = np.random.default_rng(5).choice(["a", "b", "c"], 60)
    model = rul_exp.fit(table, "data.mode=cause", "model=linear")
    found = model.predict(sensor_fleet(20, 1)[0].query("cycle < 19"), horizon=10)
    assert (found["p_failure_a"] / found["p_failure"]).between(0.1, 0.6).all()
    several = model.predict(sensor_fleet(20, 1)[0].query("cycle < 19"), horizon=[5, 10])
    assert several["p_failure_a_within_10"].equals(found["p_failure_a"])


def test_each_mode_of_grouped_life_data_gets_its_own_law_and_count():
    rng, laws = np.random.default_rng(0), {"leak": (0.7, 900), "Wear": (4, 110)}
    ends = np.array([scale * rng.weibull(shape, 5000) for shape, scale in laws.values()])
    watched = rng.choice([40, 100], 5000)
    mode = np.where(ends.min(0) < watched, np.array(list(laws))[ends.argmin(0)], "suspended")
    lives = pd.DataFrame({"hours": np.minimum(ends.min(0), watched).round(1) + 0.05, "mode": mode})
    table = lives.value_counts().reset_index()
    options = {"lifetimes": True, "mode": "mode", "count": "count"}
    rul_exp.fit(table, data=options).save("model")
    model = rul_exp.load("model")
    found = model.predict(table, horizon=20).query("not failed")
    ages = found["time"].to_numpy()[:, None] + np.linspace(0, 20, 201)
    steps = {name: np.diff((ages / scale) ** shape) for name, (shape, scale) in laws.items()}
    alive = np.exp(-sum(steps.values()).cumsum(axis=1))
    for name, own in steps.items():
        due = found["count"] @ (alive * own).sum(axis=1)
        assert found["count"] @ found[f"p_failure_{name}"] == pytest.approx(due, rel=0.12)

    fits = fit_modes([model.read(table, labelled=True)], model.schema)
    metrics = mode_metrics(fits)
    for name, law in laws.items():
        fitted = [metrics[f"modes/{name.lower()}/{key}"] for key in ("shape", "scale")]
        assert np.log(fitted) == pytest.approx(np.log(law), abs=0.2)
        assert metrics[f"modes/{name.lower()}/failures"] == (mode == name).sum()
    assert modes.table(fits)["kind"].tolist() == ["wear-out", "early failures"]

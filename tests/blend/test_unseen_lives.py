"""The default on simulated fleets whose units are seldom allowed to fail."""

import numpy as np
import pandas as pd
import pytest
from support import QUICK, fleet_of

import rul_exp
from rul_exp.calibration.follow_up import FollowUp
from rul_exp.forecast import SurvivalCurve
from rul_exp.models.blend.unseen import UnseenLives

OPTIONS = ["model=blend", "data.test_fraction=0", "uncertainty.folds=3", "blend.trees=12", *QUICK]
LIMIT = ["data.wear=wear", "data.limit=9.8"]


def wearing(units, seed=0):
    """Whole lives, which end when wear that speeds up reaches about 10."""
    rng, tables = np.random.default_rng(seed), []
    for unit, life in enumerate(np.round(60 * rng.lognormal(0, 0.3, units))):
        cycle = np.arange(1, life + 1)
        wear = 10 * (cycle / life) ** 1.3 + rng.normal(0, 0.05, len(cycle))
        columns = {"cycle": cycle, "wear": wear, "failed": cycle == life, "left": life - cycle}
        tables.append(pd.DataFrame({"unit": f"u{unit}"} | columns))
    return pd.concat(tables, ignore_index=True)


def answers(model, table, **question):
    """At the last rows of the running units, with the life that they have `left`."""
    left = table.groupby("unit")["left"].last()
    model.save("model")
    found = rul_exp.load("model").predict(table.drop(columns="left"), reasons=False, **question)
    return found.set_index("unit").assign(left=left).query("left > 0")


@pytest.mark.parametrize(("failures", "told"), [(0, LIMIT), (3, LIMIT), (8, ["data.event=failed"])])
def test_the_survivors_of_a_stopped_test(failures, told):
    whole = wearing(60)
    lives = np.sort(whole.groupby("unit")["cycle"].max())
    seen = whole[whole["cycle"] <= (lives[failures - 1] if failures else lives[0] - 3)]
    seen = seen.drop(columns="failed") if told is LIMIT else seen
    found = answers(rul_exp.fit(seen.drop(columns="left"), *told, *OPTIONS), seen)
    assert found["left"].between(found["lower"] - 1, found["upper"]).mean() > 0.8
    assert np.median(np.abs(np.log(found["rul_median"] / found["left"]))) < 0.2
    assert (found["rul_mean"] < found["upper"]).all()
    assert found["caveat"].str.contains("trend is assumed").all() == (not failures)


def test_units_that_are_withdrawn_at_an_alarm():
    whole = wearing(80)
    spared = whole["unit"].isin([f"u{unit}" for unit in range(6)])
    seen = whole[spared | (whole.groupby("unit")["wear"].cummax() < 6)].drop(columns="left")
    model = rul_exp.fit(seen, "data.event=failed", *OPTIONS)
    assert model.metrics["test/rmse"] < 10  # Out of fold, where the curves are read on one grid.
    found = answers(model, wearing(150, seed=1).query("cycle <= 30"), horizon=25)
    assert found["p_failure"].sum() == pytest.approx((found["left"] <= 25).sum(), rel=0.2)
    assert np.mean((found["p_failure"] - (found["left"] <= 25)) ** 2) < 0.08


def test_the_path_counts_only_where_lives_are_hidden():
    fleet = fleet_of(np.full(200, 10), np.arange(200) < 40, np.ones((2000, 1)))
    follow_up, unseen, times = FollowUp(), UnseenLives(), np.arange(41.0)
    follow_up.fit(fleet, ["c0"], np.inf)
    unseen.fit(fleet, follow_up)
    assert unseen.odds_past_ == 16 and unseen.odds_within_ < 1e-4
    unseen.offset_ = 0
    stack, path = (SurvivalCurve(times, times[None] * rate, np.inf) for rate in (0.05, 0.2))
    follow_up.length_, follow_up.oldest_, follow_up.latest_entry_ = None, 15.0, 0.0
    hazard = unseen.cumulative_hazard(stack, path, times, np.array([5.0]), follow_up)[0]
    mixed = -np.log((np.exp(-0.05 * times) + 16 * np.exp(-0.2 * times)) / 17)
    assert hazard[10] == pytest.approx(0.5, rel=1e-3)
    assert hazard[10:] - hazard[10] == pytest.approx(mixed[10:] - mixed[10], abs=1e-4)

    unseen.fit(fleet_of(np.arange(5, 50)), follow_up)
    assert not unseen.matter

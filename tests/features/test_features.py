from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import fleet_of, plan

from rul_exp.data.demo import Demo
from rul_exp.features import History, Novelty, Scaled
from rul_exp.options import options


def fitted(features, fleet):
    features.fit(fleet)
    return features


@pytest.mark.parametrize("name", options("features"))
@given(seed=st.integers(0, 1000))
def test_no_feature_looks_ahead_or_at_another_unit(name, seed):
    rng = np.random.default_rng(seed)
    fleet = Demo(units=6, life=40, seed=seed).simulate()[0]
    fleet.values.flags.writeable = True
    fleet.values[rng.random(fleet.values.shape) < 0.05] = np.nan
    features = fitted(RECIPES[name].make_features(), fleet)
    cut = rng.integers(fleet.lengths[2])
    kept = (fleet.unit_of_row == 2) & (fleet.position <= cut)
    changed = replace(fleet, values=np.where(kept[:, None], fleet.values, 1e3), end=fleet.end + 9)
    assert_array_equal(features.transform(fleet)[kept], features.transform(changed)[kept])
    assert np.isfinite(features.transform(fleet)).all()


RECIPES = {name: plan(f"features={name}").recipe for name in options("features")}


def test_history_features_by_their_formula_on_irregular_times():
    rng = np.random.default_rng(0)
    fleet = fleet_of([50, 50], values=rng.normal(size=(100, 1)).cumsum(axis=0))
    time = np.tile(rng.uniform(0.2, 3, 50).cumsum(), 2)
    fleet = replace(fleet, time=time, end=time[[49, 99]])
    history = fitted(History(scales=[0.05, 0.3], baseline=0.2), fleet)
    z, t = ((fleet.values[:, 0] - fleet.values.mean()) / fleet.values.std())[:50], time[:50]
    life = t[-1] - t[0]
    fast, slow = (np.average(z, weights=np.exp(t / (scale * life))) for scale in (0.05, 0.3))
    expected = [fast / 4, fast - z[t - t[0] <= 0.2 * life].mean(), 2 * (fast - slow)]
    assert_allclose(history.transform(fleet)[49, :3], expected, atol=1e-4)


def test_history_does_not_depend_on_the_unit_of_time():
    fleet = Demo(units=10).simulate()[0]
    in_seconds = replace(fleet, time=3600 * fleet.time, end=3600 * fleet.end)
    assert_allclose(*(fitted(History(), f).transform(f) for f in (fleet, in_seconds)), atol=1e-3)


@pytest.mark.parametrize("regimes", [1, 2, 5])
def test_regimes_are_found(regimes):
    fleet = Demo(units=20, regimes=regimes).simulate()[0]
    assert len(fitted(Scaled(), fleet).centres_) == regimes


def test_gaps_are_not_filled_with_another_regimes_reading():
    fleet = Demo(units=30).simulate()[0]
    gaps = np.random.default_rng(0).random(fleet.values.shape) < 0.2
    gappy = replace(fleet, values=np.where(gaps, np.nan, fleet.values))
    whole, filled = (fitted(Scaled(), f).transform(f)[:, 1:] for f in (fleet, gappy))
    assert np.std(filled - whole) < 0.5


def test_a_rounded_sensor_is_no_regime_and_a_constant_is_dropped():
    rng, wear = np.random.default_rng(0), np.tile(np.linspace(0, 5, 200), 10)
    noisy = wear + rng.normal(size=(2, 2000))
    values = np.c_[noisy[0].round(), noisy[1], np.full(2000, 518.67)]
    features = fitted(Scaled(), fleet_of([200] * 10, values=values))
    assert len(features.centres_) == 1 and features.channels_ == ["c0", "c1"]


def test_a_varying_load_is_removed_from_the_signals():
    rng, wear = np.random.default_rng(0), np.tile(np.linspace(0, 3, 200), 50)
    load = rng.normal(size=10000)
    fleet = fleet_of([200] * 50, values=np.c_[wear + 2 * load, load])
    level = fitted(History(scales=[1e-4]), fleet).transform(fleet)[:, 0]
    assert np.corrcoef(level, wear)[0, 1] > 0.99


@pytest.mark.parametrize(("subset", "regimes"), [(1, 1), (2, 6), (3, 1), (4, 6)])
def test_the_regimes_of_cmapss(real_data, subset, regimes):
    fleet = plan(f"data=fd00{subset}").source.load(0).train
    assert len(fitted(History(), fleet).centres_) == regimes


def test_novelty_flags_shifted_rows_and_few_others():
    rng, novelty = np.random.default_rng(0), Novelty()
    novelty.fit(rng.normal(size=(5000, 4)), np.repeat(np.arange(100), 50))
    rows = rng.normal(size=(2000, 4))
    assert novelty.is_novel(rows).mean() < 0.01 and novelty.is_novel(rows + [0, 9, 0, 0]).all()

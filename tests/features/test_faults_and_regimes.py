"""Simulated fleets in which a fault, a load or both move several channels at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import plan

from rul_exp.data import Fleet
from rul_exp.errors import UsageError
from rul_exp.features import History, Scaled, Trends
from rul_exp.features.regimes import regimes_of
from rul_exp.options import with_default_model

AGES = np.arange(1, 1001)
LOADS = {
    "none": lambda rng: 0 * AGES,
    "each row": lambda rng: rng.integers(3, size=len(AGES)),
    "long stays": lambda rng: rng.integers(3, size=25)[(AGES + rng.integers(50)) // 50],
    "mostly for life": lambda rng: (rng.integers(2) + (rng.uniform(0, 400) < AGES)) % 2,
    "raised once": lambda rng: 1 * (rng.uniform(0, 100) < AGES),
    "raised at one age": lambda rng: 1 * (AGES > 30),
}
FAULTS = ("step", "two steps", "some units", "intermittent")


def simulate(seed, fault=None, load="none", units=60, censored=False, late=False, strain=1.0):
    """Without a fault, the hazard grows with age, and `strain` times over under the top load."""
    rng, frames, failed = np.random.default_rng(seed), [], []
    for unit in range(units):
        level = LOADS[load](rng)
        hazard = np.cumsum(AGES**2 / 6e5 * np.where(level == 2, strain, 1))
        life, size = np.searchsorted(hazard, rng.exponential()) + 2, 0 * AGES
        if fault and (fault != "some units" or unit % 3 == 0):
            onset = 10 + min(rng.geometric(1 / 70), 600)
            life, size = onset + rng.integers(15, 26), 1 * (onset <= AGES)
            if fault == "two steps":
                size += onset + 10 <= AGES
            if fault == "intermittent":
                size = 1 * (rng.random(len(AGES)) < 0.01 + 0.5 * size)
        stop = rng.integers(20, 130) if censored else life
        start = rng.integers(min(life, stop) - 1) if late else 0
        signals = {"vib": size + 3 * level, "temp": size - 4 * level, "load": level}
        frame = pd.DataFrame({k: v + rng.normal(0, 0.03, len(AGES)) for k, v in signals.items()})
        frames.append(frame.assign(unit=unit, age=AGES)[start : min(life, stop)])
        failed.append(life <= stop)
    return replace(Fleet.from_frame(pd.concat(frames), "unit", "age"), failed=np.array(failed))


def count(fleet):
    return len(regimes_of(fleet)[1])


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("load", "regimes"), [("none", 1), ("each row", 3), ("long stays", 3)])
def test_a_fault_is_no_regime_and_hides_none(fault, load, regimes):
    assert [count(simulate(seed, fault, load)) for seed in range(2)] == [regimes] * 2


@pytest.mark.parametrize("records", [{"censored": True}, {"late": True}, {"units": 10}])
def test_a_step_is_no_regime_in_incomplete_records(records):
    assert [count(simulate(seed, "step", **records)) for seed in range(3)] == [1] * 3


@pytest.mark.parametrize("load", list(LOADS)[1:])
@pytest.mark.parametrize("records", [{}, {"censored": True, "strain": 3}])
def test_a_load_is_a_regime_even_if_it_lasts_or_shortens_life(load, records):
    fleet = simulate(0, load=load, **records)
    assert count(fleet) == len(np.unique(fleet.readings(["load"]).round()))


@pytest.mark.parametrize("kind", [History, Trends])
def test_a_fault_that_passes_for_a_regime_is_still_seen(kind):
    fleet, features = simulate(0, "step"), kind()
    features.fit(replace(fleet, failed=np.zeros(len(fleet), dtype=bool)))
    x = features.transform(fleet)[:, : len(features.signals)]
    assert len(features.centres_) == 2
    assert max(abs(np.corrcoef(column, fleet.values[:, 0])[0, 1]) for column in x.T) > 0.8


def test_a_load_that_changes_at_every_row_is_scaled_away():
    fleet, features = simulate(0, load="each row"), Scaled()
    features.fit(fleet)
    assert np.abs(np.corrcoef(features.transform(fleet).T, fleet.values[:, 2])[-1, :-1]).max() < 0.1


@pytest.mark.parametrize("kind", [Scaled, History, Trends])
@pytest.mark.parametrize(("columns", "regimes"), [([], 1), (["load"], 3)])
def test_regimes_can_be_named(kind, columns, regimes):
    features = kind(regimes=columns)
    features.fit(simulate(0, load="each row", units=10))
    assert features.markers_ == columns and len(features.centres_) == regimes


def test_naming_the_regimes_keeps_the_default_model():
    command = ["features.regimes=[load]"]
    assert with_default_model(command) == command
    assert plan(*command).recipe.make_features().regimes == ["load"]


def test_a_column_of_text_names_regimes_that_units_never_leave():
    fleet, features = simulate(0, units=10), Scaled(regimes=["site"])
    north = fleet.unit_of_row % 2
    values = np.c_[fleet.values[:, 0] + north, north, 1 - north]
    fleet = replace(fleet, values=values, channels=("vib", "site=north", "site=south"))
    features.fit(fleet)
    correlation = np.corrcoef(features.transform(fleet).T, north)[-1]
    np.testing.assert_allclose(correlation[:3], [0, 1, -1], atol=1e-3)


@pytest.mark.parametrize(("column", "message"), [("lode", "channels are"), ("vib", "gives 1")])
def test_a_column_that_marks_no_regimes_is_refused(column, message):
    with pytest.raises(UsageError, match=message):
        Scaled(regimes=[column]).fit(simulate(0, units=10))

"""Withdrawal by condition is told from censoring that has nothing to do with it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reading import read

from rul_exp.data import Fleet
from rul_exp.data.withdrawal import withdrawals


def simulated(ending, seed, units=40, noise_channels=5):
    """Wear grows at each unit's own pace, is read at uneven times, and is fatal at 10."""
    rng, parts = np.random.default_rng(seed), []
    for unit in range(units):
        time = np.cumsum(rng.uniform(1, 9, 200))
        wear = time * rng.lognormal(-2.3, 0.3)
        read = wear + rng.normal(0, 0.2, 200)
        life, alarm = (wear > 10).argmax(), (read > 6).argmax()
        by_chance = np.searchsorted(time, rng.uniform(10, 150))
        last = {
            "alarm": alarm if unit % 10 else life,
            "alarm or chance": min(alarm, by_chance),
            "chance": by_chance,
            "stopped": np.searchsorted(time, 80) - 1,
        }[ending]
        noise = {f"x{i}": rng.lognormal(size=200) for i in range(noise_channels)}
        rows = {"unit": unit, "time": time, "wear": read, **noise, "failed": int(life <= last)}
        parts.append(pd.DataFrame(rows)[: min(life, last) + 1])
    return pd.concat(parts, ignore_index=True)


def fleet_of(table):
    fleet = Fleet.from_frame(table.drop(columns="failed"), "unit", "time")
    return replace(fleet, failed=table.groupby("unit")["failed"].max().to_numpy() == 1)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_channel_direction_and_level_of_an_alarm_are_found(direction):
    table = simulated("alarm", 0, units=20)
    (found,) = withdrawals(fleet_of(table.assign(wear=direction * table["wear"])))
    assert (found.channel, found.direction) == ("wear", direction)
    assert found.strength > 0.85 and found.level == pytest.approx(6.3 * direction, abs=0.3)


def test_an_alarm_is_found_among_records_that_end_by_chance():
    assert withdrawals(fleet_of(simulated("alarm or chance", 0, units=80)))[0].channel == "wear"


@pytest.mark.parametrize("ending", ["chance", "stopped"])
def test_censoring_that_ignores_condition_is_not_taken_for_withdrawal(ending):
    assert sum(bool(withdrawals(fleet_of(simulated(ending, seed)))) for seed in range(25)) <= 1


def test_the_season_at_the_end_of_an_export_is_no_condition():
    table = simulated("chance", 0, units=80)
    day = table["time"] - table.groupby("unit")["time"].transform("max")
    fleet = fleet_of(table.assign(ambient=np.cos(day / 60)))
    assert withdrawals(fleet) and not withdrawals(replace(fleet, stamps=day.to_numpy()))


def test_reading_a_table_warns_of_it(caplog):
    read(simulated("chance", 0), event="failed")
    assert "withdrawn" not in caplog.text
    read(simulated("alarm", 0), event="failed")
    assert "withdrawn when worn" in caplog.text and "'wear' reads higher" in caplog.text

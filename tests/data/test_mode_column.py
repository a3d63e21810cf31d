"""The column that says how a unit failed: read with `data.mode`, and never an input."""

import numpy as np
import pandas as pd
import pytest
from reading import again, last_cycle, read, tidy, train, write

from rul_exp import UsageError
from rul_exp.commands.data import main

RNG = np.random.default_rng(0)
FAILED = RNG.random(60) < 0.4
MODES = np.where(FAILED, RNG.choice(["seal", "bearing"], 60), "")
LIVES = pd.DataFrame({"unit": range(60), "hours": RNG.integers(9, 999, 60), "failed": FAILED * 1})


def by_unit(fleet):
    return fleet.modes[np.argsort(fleet.units.astype(int))].tolist()


@pytest.mark.parametrize("name", ["mode", "Failure code", "Befund"])
@pytest.mark.parametrize(
    "words", [{}, {"": "censored"}, {"": "läuft"}, {"": 0, "seal": 1, "bearing": 2}]
)
def test_it_is_no_input_though_one_failure_lacks_it(name, words, caplog):
    modes = pd.Series(MODES).mask(np.arange(60) == FAILED.argmax(), "")
    table = LIVES.assign(**{name: modes.map(lambda mode: words.get(mode, mode))})
    assert read(table, event="failed").channels == () and "data.mode=" in caplog.text
    fleet = read(table, event="failed", mode=name)
    assert by_unit(fleet) == [str(words.get(m, m)) if m else "" for m in modes]
    assert fleet.channels == () and "unknown mode: 1" in caplog.text


def test_facts_that_matter_stay_inputs():
    bad = FAILED & (np.arange(60) % 2 == 0)
    facts = {"batch": np.where(bad, "B", "A"), "coated": bad * 1, "volts": 100 + 50 * FAILED}
    table = LIVES.assign(**facts, mode=np.where(np.arange(60) % 3, "eco", "boost"))
    kept = {name.partition("=")[0] for name in read(table, event="failed").channels}
    assert kept == {"batch", "coated", "volts", "mode"}


@pytest.mark.parametrize("last_only", [True, False])
@pytest.mark.parametrize("options", [{}, {"event": "failed"}, {"event": "failed", "every": 2}])
def test_beside_readings_it_may_be_on_the_last_row_or_on_all(last_only, options):
    table = tidy(units=60)
    unit, last = pd.factorize(table["unit"])[0], table["cycle"] == last_cycle(table)
    table["found"] = np.where(last | (not last_only), MODES[unit], "")
    table["duty"] = np.where(table["cycle"] % 2, "eco", "boost")
    if options:
        table["failed"] = FAILED[unit] * last
        assert not any("found" in name for name in read(table, **options).channels)
    trained = train(table, mode="found", **options)
    assert (trained[0].modes == MODES).all() and (trained[0].failed == FAILED).all()
    assert again(trained, table.drop(columns="found")).modes is None


def test_it_may_be_the_status_too():
    table = pd.DataFrame({"hours": LIVES["hours"], "how": np.where(FAILED, MODES, "Suspended")})
    with pytest.raises(UsageError, match=f"{FAILED.sum()} of them failed:\n.*data.mode=how"):
        main(["check", str(write("lives.csv", table))])
    picked = read(table, lifetimes=True, mode="how", failure="seal")
    assert picked.failed.sum() == (MODES == "seal").sum()


def test_it_may_be_in_a_log_of_failures_or_of_jobs():
    log = "unit,day,cause / m,4,seal / m,9,Bearing / m,15, / m,17,bearing"
    readings = pd.DataFrame({"unit": "m", "day": range(1, 21), "vib": np.arange(20) % 3})
    expected = ["seal", "Bearing", "", "Bearing", ""]
    assert read(readings, failures=write("log.csv", log), mode="cause").modes.tolist() == expected
    assert read(log, job_log=True, mode="cause").modes.tolist() == expected


def test_a_column_without_modes_is_refused():
    with pytest.raises(UsageError, match="names 0 modes"):
        read(LIVES.assign(mode=""), event="failed", mode="mode")

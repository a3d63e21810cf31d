"""One machine's table, and fleets with too few machines to hold whole ones out."""

import numpy as np
import pandas as pd
import pytest
from reading import again, read, train, write
from rul_exp.fitting.split import Split
from support import plan

from rul_exp import UsageError
from rul_exp.commands.data import main

RUNS, OUTAGE = [41, 33, 52, 28, 47, 36, 44, 20], 9
OPTIONS = {"event": "state", "failure": "BROKEN", "repairs": True, "time_unit": "hours"}
LIVES = [RUNS[0] - 1, *RUNS[1:]]


def machine(seed=0):
    """Hourly readings. The machine breaks seven times, and stands for a while after each."""
    rng = np.random.default_rng(seed)
    states = [["NORMAL"] * (run - 1) + ["BROKEN"] + ["REPAIR"] * OUTAGE for run in RUNS[:-1]]
    state = np.concatenate([*states, ["NORMAL"] * RUNS[-1]])
    time = pd.date_range("2024-01-01", periods=len(state), freq="h")
    rpm = rng.integers(1490, 1510, len(state)) * (state != "REPAIR")
    return pd.DataFrame({"timestamp": time, "rpm": rpm, "state": state})


@pytest.mark.parametrize("time", ["timestamp", "Zeit"])
def test_check_reads_a_table_without_a_unit_as_one_machine(time, capsys):
    try:
        main(["check", str(write("pump.csv", machine().rename(columns={"timestamp": time})))])
        said = capsys.readouterr().out
    except UsageError as error:
        said = str(error)
    assert "data.event=state data.failure=BROKEN data.repairs=true" in said
    assert "8 lives of 1 machine, 7 of them failed" in said and "data.unit=rpm" not in said


def test_outages_belong_to_no_life_and_a_new_export_is_read_alike():
    trained = train(machine(), **OPTIONS)
    assert trained[0].end.tolist() == again(trained, machine(1)).end.tolist() == LIVES


def test_beside_a_log_of_failures_outages_are_named_and_can_be_left_out(caplog):
    table = machine()
    log = write("log.csv", table.query("state == 'BROKEN'")[["timestamp"]])
    options = {"failures": log, "time_unit": "hours", "exclude": ["state"]}
    read(table, **options)
    assert "outages count as life" in caplog.text and "data.running=rpm" in caplog.text
    assert read(table, running="rpm", **options).end.tolist() == LIVES


@pytest.mark.parametrize("count", range(1, 8))
def test_any_number_of_machines_can_be_split_and_whole_ones_are_where_possible(count, caplog):
    write("fleet.csv", pd.concat(machine(i).assign(unit=f"m{i}") for i in range(count)))
    run = plan("data=table", "data.path=fleet.csv", *(f"data.{k}={v}" for k, v in OPTIONS.items()))
    dataset = run.source.load(0)
    folds = Split.of(dataset.train, run).member_val
    assert len(folds) == 5 and all(map(len, folds)) and dataset.test.failed.any()
    assert not set(dataset.train.units) & set(dataset.test.units)
    assert ("held out for testing" in caplog.text) == (count < 4)
    assert ("held out for validation" in caplog.text) == (count in (4, 5))
    assert ("hold for this machine only" in caplog.text) == (count == 1)
    if count >= 4:
        assert not set(dataset.train.machines) & set(dataset.test.machines)

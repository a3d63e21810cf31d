"""`data check` advises the right reading, shows what that warns of, or says that it cannot tell."""

import numpy as np
import pandas as pd
import pytest
from reading import again, last_cycle, lives, read, tidy, train, write

from rul_exp import UsageError
from rul_exp.commands.data import main

T = tidy()


def refusal(table, *options):
    with pytest.raises(UsageError) as error:
        main(["check", str(write("table.csv", table)), *options])
    return str(error.value)


def work_orders(n=90):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 900, n)), unit="D")
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "site": rng.choice([f"P{i:02}" for i in range(8)], n),
            "raised": days,
            "kind": rng.choice(["Corrective", "Inspection", "Preventive"], n),
            "cost": rng.integers(50, 900, n),
        }
    )


@pytest.mark.parametrize("order", [["load", "life"], ["life"], ["lot"]])
@pytest.mark.parametrize("time", ["hours", "life"])
@pytest.mark.parametrize("loads", [[10, 20, 30], ["low", "mid", "high"]])
def test_life_data_is_read_as_lifetimes_in_any_order(order, time, loads):
    rng = np.random.default_rng(0)
    life = 500 * rng.weibull(3, 45)
    status = np.where(rng.random(45) < 0.7, "failed", "censored")
    table = pd.DataFrame({"life": life, "status": status, "load": np.repeat(loads, 15)})
    table = table.assign(lot=rng.random(45)).sort_values(order).drop(columns="lot")
    said = refusal(table.rename(columns={"life": time}))
    assert f"45 units, {(status == 'failed').sum()} of them failed" in said
    assert "data.lifetimes=true" in said and "data.event=status" in said


def test_readings_at_uneven_times_are_not_taken_for_lifetimes():
    table = T.assign(failed=(T["cycle"] == last_cycle(T)) * 1, cycle=T["cycle"] ** 1.5)
    assert "data.restarts=true data.event=failed" in refusal(table.drop(columns="unit"))
    by_time = table.rename(columns={"unit": "Anlage"}).sort_values("cycle")
    assert "data.unit=Anlage data.event=failed" in refusal(by_time)


@pytest.mark.parametrize("options", [[], ["data.event=kind", "data.failure=Corrective"]])
@pytest.mark.parametrize("names", [{}, {"site": "asset", "raised": "date"}])
def test_a_log_of_jobs_is_recognised_and_every_failure_in_it_counts(options, names):
    table = work_orders()
    said = refusal(table.rename(columns=names), *options)
    assert "looks like a log of jobs" in said and "data.failure=Corrective" in said
    assert f"of 8 machines, {(table['kind'] == 'Corrective').sum()} of them failed" in said


def test_where_no_job_is_plainly_a_failure_check_asks_and_gives_no_command():
    said = refusal(work_orders().replace("Corrective", "Z1"))
    assert "Which values of 'kind' are failures?" in said and "rul-exp" not in said


def test_words_that_close_a_record_and_repairs_at_one_time():
    log = "unit,age,what / a,10,Replaced / a,10,Replaced / a,31,Replaced / a,40,Ende / b,8,Replaced"
    assert "data.job_log=true data.event=what data.failure=Replaced" in refusal(log)
    fleet = read(log, job_log=True, event="what", failure="Replaced")
    assert fleet.repairs.tolist() == [2, 1, 0, 1, 0] and fleet.began.tolist() == [0, 10, 31, 0, 8]
    assert lives(fleet).endswith("b#1 fails at 8, b#2 runs at 0")


@pytest.mark.parametrize("power", [1, 1.5])
def test_a_flag_that_stays_on_through_readings_is_one_failure(power):
    table = T.assign(down=T["cycle"].between(8, 11) * 1, cycle=T["cycle"] ** power)
    assert read(table, event="down", repairs=True).failed.sum() == 8


def test_a_log_of_repairs_by_age_gives_the_times_between_them():
    log = "unit,age,repair / a,10,1 / a,25,1 / a,31,1 / a,40,0 / b,8,0"
    assert "data.job_log=true data.event=repair" in refusal(log)
    trained = train(log, event="repair", repairs=True)
    expected = "a#1 fails at 10, a#2 fails at 15, a#3 fails at 6, a#4 runs at 9, b#1 runs at 8"
    assert lives(trained[0]) == lives(again(trained, log, labelled=True)) == expected


@pytest.mark.parametrize(
    "table",
    [
        T.query("cycle <= 10").rename(columns={"cycle": "test_id"}),
        pd.DataFrame(
            {"file": [f"r{i}.wav" for i in range(9)], "duration": np.arange(9) ** 2}
        ).assign(fault=["normal", "inner", "outer"] * 3),
    ],
)
def test_a_table_without_lives_gets_no_command(table):
    said = refusal(table)
    assert "No failure or lifetime was found" in said and "A table needs" in said
    assert "rul-exp" not in said


def test_a_command_comes_with_every_warning_of_its_own_reading(caplog):
    table = T.drop(columns="unit").assign(vib=T["vib"].mask(T.index == 3))
    said = refusal(table).partition("rul-exp")[2]
    assert not caplog.messages
    read(write("table.csv", table), restarts=True)
    assert len(caplog.messages) > 1 and all(message in said for message in caplog.messages)
    assert "only because no outcome was given" in said


def test_leaks_are_found_with_few_failures():
    table = tidy(units=12)
    failed = table["unit"].isin(table["unit"].unique()[:3])
    table = table.assign(
        e=failed * 1,
        why=np.where(failed, "seal", ""),
        soon=last_cycle(table) - table["cycle"] < 5,
        counter=table["cycle"] * 3,
    )
    assert read(table, event="e").channels == ("vib", "temp", "counter")

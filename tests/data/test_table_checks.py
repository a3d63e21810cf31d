"""Layouts that are recognised, and signs of wrong labels."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import dated, last_cycle, read, tidy, write
from support import cli, plan

from rul_exp import UsageError
from rul_exp.commands.data import main

T = tidy()
LIVES = T.groupby("unit")["cycle"].max().to_numpy()
LAST = (T["cycle"] == last_cycle(T)) * 1
NOISE = np.random.default_rng(0).normal(30, 2, len(T))


def advised(table, capsys, *options):
    """The options of the command that `data check` prints, and the fleet that it trains on."""
    try:
        main(["check", str(write("my fleet.csv", table)), *options])
        said = capsys.readouterr().out
    except UsageError as error:
        said = str(error)
    words = shlex.split(re.search(r"^  rul-exp (.*)", said, re.M)[1])
    return " ".join(words[2:]), plan(*words).source.read()[0]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (T.melt(["unit", "cycle"], var_name="Tag Name"), 'data.tag="Tag Name" data.value=value'),
        (
            T.melt(["unit", "cycle"], var_name="was", value_name="wert"),
            "data.tag=was data.value=wert",
        ),
        (pd.concat([T, T.assign(vib=NOISE)]).sort_index(), "data.every=1"),
        (T.drop(columns="cycle"), "data.row_is_time=true"),
        (T.drop(columns="unit"), "data.restarts=true"),
        (
            dated(T).rename(columns={"date": "Datum"}).assign(Time="06:00", new="2024-01-01 06:00"),
            "data.time=Datum data.clock=Time data.start=new",
        ),
        (T.rename(columns={"unit": "Anlage"}), "data.unit=Anlage"),
        (T.rename(columns={"cycle": "Zyklus"}), "data.time=Zyklus"),
        (T.assign(RUL=last_cycle(T) - T["cycle"]).query("RUL > 4"), "data.rul=RUL"),
        (T.assign(span=last_cycle(T)).query("cycle < span - 4"), "data.end=span"),
        (T.assign(status=np.where(LAST, "failed", "ok")), "data.event=status"),
        (
            T.assign(vib=T["vib"].mask(LAST == 1, "Bad"), temp=T["temp"].mask(LAST == 1, "I/O")),
            "data.missing=[Bad,I/O]",
        ),
        (T.assign(unit="m", cycle=T.index + 1, failed=LAST), "data.event=failed data.repairs=true"),
        (
            pd.DataFrame({"life": LIVES, "failed": 1}),
            "data.lifetimes=true data.time=life data.event=failed",
        ),
    ],
)
def test_check_prints_the_command_that_reads_the_table(table, expected, capsys):
    options, fleet = advised(table, capsys)
    assert options == expected and fleet.end.tolist() == LIVES.tolist()


def test_a_table_that_needs_options_is_refused_by_the_real_command():
    message = cli("data", "check", write("fleet.csv", T.drop(columns="unit")), expect=2).stderr
    assert "rul-exp data=table data.path=fleet.csv data.restarts=true" in message


@pytest.mark.parametrize(
    "extra",
    [{"Cycle (s)": NOISE}, {"age": 3}, {"unit": "mm/s"}, {"id": T.index}, {"Time": "09:13:36"}],
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_among_usual_names_the_pair_that_identifies_rows_is_taken(extra, shuffled):
    table = dated(T).rename(columns={"unit": "machineID"}).assign(**extra)
    fleet = read(table.sample(frac=1, random_state=0) if shuffled else table)
    assert (fleet.end + 1).tolist() == LIVES.tolist() and fleet.stamps.dtype.kind == "M"


def test_two_likely_times_are_named_or_asked_about(caplog):
    assert read(T.assign(hours=2.5 * T["cycle"])).end.tolist() == LIVES.tolist()
    assert "data.time=hours" in caplog.text
    with pytest.raises(UsageError, match="none is in order"):
        read(T.assign(cycle=NOISE, hours=NOISE[::-1]))


def test_training_stops_or_warns_on_signs_of_wrong_labels(caplog):
    left = last_cycle(T) - T["cycle"]
    with pytest.raises(UsageError, match="'RUL' is 7 to 7 on the last rows.*data.rul=RUL"):
        read(T.assign(RUL=left + 7))
    assert read(T.assign(RUL=left + 7), exclude=["RUL"]).end.tolist() == LIVES.tolist()
    in_hours = dated(T).assign(RUL=24 * (left + 2))
    with pytest.raises(UsageError, match="48 to 48 on the last rows.*data.time_unit"):
        read(in_hours)
    assert (read(in_hours, rul="RUL", time_unit="hours").end == 24 * (LIVES + 1)).all()
    read(T.assign(RUL=left))
    assert "contradicts" not in caplog.text and "lives are equal" not in caplog.text
    read(T.query("cycle <= 10"))
    assert "All lives are equal, at 10" in caplog.text
    assert read(T.assign(span=last_cycle(T) + T["unit"].str[-1].astype(int))).channels == (
        "vib",
        "temp",
    )
    assert "data.end=span" in caplog.text
    read(dated(T).assign(put_in="2023-05-01", note=dated(T)["date"] - pd.Timedelta(days=3)))
    assert (
        "data.start=put_in" in caplog.text and "'note' is left out: it holds dates" in caplog.text
    )


def test_honest_columns_are_kept():
    number = T["unit"].str[-1].astype(int)
    table = T.assign(
        rating=500 + 10 * number, state=T["cycle"] % 2, wear=2 - 0.4 * T["cycle"] / last_cycle(T)
    )
    assert read(table).channels == ("vib", "temp", "rating", "state", "wear")


def test_a_cause_that_only_failed_units_have_is_no_input():
    table = tidy(units=12)
    number = table["unit"].str[1:].astype(int)
    table = table.assign(e=number % 2, why=np.where(number % 2, np.where(number > 6, "x", "y"), ""))
    assert read(table, event="e").channels == ("vib", "temp")


def test_folders_of_snapshots_are_pointed_to_their_reader():
    for unit in "ab":
        write(f"bearings/{unit}/acc_1.csv", "1,0.5 / 2,-0.5")
    with pytest.raises(
        UsageError, match="one row of features(.|\n)*data=waveforms data.path=bearings"
    ):
        main(["check", "bearings"])
    with pytest.raises(UsageError, match="data=waveforms"):
        read(Path("bearings/a"))

"""Lives from wherever they are recorded, in training and for a saved model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import again, last_cycle, lives, read, tidy, train, write
from support import plan

from rul_exp import UsageError
from rul_exp.data.schema import Schema
from rul_exp.data.table import Table, read_like

TWO = "unit,cycle,x / a,1,5 / a,2,7 / b,1,4 / b,2,3"
FLAGGED = "unit,cycle,x,e / a,1,5,0 / a,2,7,1 / b,1,4,0 / b,2,3,0"


def series(*readings, name="x"):
    return pd.DataFrame({"unit": "a", "cycle": np.arange(len(readings)) + 1, name: readings})


@pytest.mark.parametrize(
    ("readings", "limit", "expected"),
    [
        ([10, 9.5, 2, 9, 8.5, 7.9, 7.5, 7], 8, "a fails at 6"),
        ([10, 9.5, 7, 7, 9, 9, 8.5, 7.9, 7.5], 8, "a fails at 8"),
        ([10, 9.5, 9, 8.5, 7.9], 8, "a fails at 5"),
        ([10, 9.5, 9, 8.5, 8], 8, "a fails at 5"),
        ([10, 9.9, 9.8, 9.7, 0], 8, "a runs at 5"),
        ([10, 9, np.nan, 7, np.nan, 6], 8, "a fails at 4"),
        ([20, 19, 18, 17, 15.9, 15], "80%", "a fails at 5"),
        ([0.1, 20, 19.5, 19, 18, 17, 15, 14], "80%", "a fails at 7"),
    ],
)
def test_a_wear_limit_is_not_passed_on_a_spike(readings, limit, expected):
    table = pd.concat([series(*readings), series(10, 9, 7, 6).assign(unit="b")])
    assert lives(read(table, wear="x", limit=limit)) == f"{expected}, b fails at 3"


def test_wear_may_rise_and_a_saved_model_knows_which_way():
    trained = train(series(1, 2, 3, 6, 7, 9), wear="x", limit=5)
    assert lives(trained[0]) == "a fails at 4" and trained[0].channels == ("x",)
    assert (
        lives(again(trained, "unit,cycle,x / a,8,9 / a,9,8 / b,8,4 / b,9,3"))
        == "a fails at 8, b runs at 9"
    )
    assert lives(read(series(1, 2, 3, 6), wear="x", limit=50)) == "a runs at 4"
    for readings, limit in (((1, 2, 3, 6), 0.5), ((9, 8, 7, 6), 10), ((1, 2, 3, 6), "80%")):
        with pytest.raises(UsageError, match="move away from it"):
            read(series(*readings), wear="x", limit=limit)


def test_a_given_rul_may_be_capped_rounded_or_negative():
    rows = "unit,cycle,RUL / a,1,5 / a,2,5 / a,3,4 / b,1,5 / b,2,5 / c,1,1 / c,2,0 / c,3,-1"
    assert lives(read(rows, rul="RUL")) == "a fails at 7, b runs at 7, c fails at 2"
    hours = pd.date_range("2024-01-01", periods=60, freq="h")
    table = pd.DataFrame({"unit": "a", "time": hours, "RUL": (240 - np.arange(60)) // 24})
    assert read(table, rul="RUL").end[0] == pytest.approx(10, abs=1)
    with pytest.raises(UsageError, match="does not count down.*Rows: 2"):
        read(series(72, 48, 24, name="RUL"), rul="RUL")


def test_an_end_cuts_a_failed_unit_and_later_readings_extend_a_running_one(caplog):
    fleet = read(
        "unit,cycle,x,until,e / a,1,1,2.5,1 / a,3,2,2.5,1 / b,1,1,1,0 / b,2,3,1,0",
        end="until",
        event="e",
    )
    assert lives(fleet) == "a fails at 2.5, b runs at 2" and "are cut. Rows: 1" in caplog.text
    fleet = read("unit,cycle,until / a,1,4 / a,2,4 / b,1, / b,2,", end="until", as_of=9)
    assert lives(fleet) == "a fails at 4, b runs at 9"
    with pytest.raises(UsageError, match="one value for each unit"):
        read(TWO, end="x")
    with pytest.raises(UsageError, match="only rows before 'new'"):
        read(series(9, 9, name="new"), start="new")


def test_age_is_unknown_only_without_a_start():
    rows = "unit,date,x,new / a,2024-01-11,1,2024-01-01 / a,2024-01-12,2,2024-01-01"
    rows += " / b,2024-01-11,1, / b,2024-01-13,2,"
    trained = train(rows, start="new")
    assert trained[0].time.tolist() == [10, 11, 0, 2]
    assert trained[0].age_unknown.tolist() == [False, True]
    assert again(trained, "unit,date,x / a,2024-03-01,1").age_unknown.all()
    assert read(rows).age_unknown.all() and read(TWO).age_unknown is None


def test_a_register_matches_names_as_a_spreadsheet_left_them(caplog):
    register = write(
        "units.csv", "Serial;until;load;site / 7;9;1,5;north / PUMP  b;;2,5;south / z;4;1;x"
    )
    rows = "unit,cycle,x / 007,1,5 / 007,2,7 / pump b,1,4 / pump b,2,3 / c,1,1 / c,3,1"
    trained = train(rows, register=register, end="until")
    assert lives(trained[0]) == "007 fails at 9, c runs at 3, pump b runs at 2"
    assert trained[0].readings(["load"])[[0, -1], 0].tolist() == [1.5, 2.5]
    assert "empty for them: 1 ('c')" in caplog.text and "not used: 1 ('z')" in caplog.text
    with pytest.raises(UsageError, match="data.register=FILE"):
        again(trained, rows)
    frame = pd.DataFrame({"unit": ["c"], "load": [3.0], "site": ["north"]})
    assert again(trained, "unit,cycle,x / c,4,1", register=frame).readings(["load"]) == 3
    for bad, message in (("unit,k / a,1 / a,2", "listed again"), ("unit,k / q,1", "no name in")):
        with pytest.raises(UsageError, match=message):
            read(TWO, register=write("units.csv", bad))


def test_one_column_of_a_register_shows_the_order_of_day_and_month_for_another():
    register = write("units.csv", "unit,new,out / a,01/12/2023,30/01/2024")
    fleet = read("unit,date,x / a,2024-01-01,1", register=register, start="new", end="out")
    assert lives(fleet) == "a fails at 60" and fleet.entry[0] == 31


def test_a_log_beside_the_readings(caplog):
    rows = "unit,cycle,x / " + " / ".join(f"{u},{t},{t % 3}" for u in "ab" for t in range(1, 7))
    log = write("log.csv", "unit,cycle,part / a,2,fan / a,4,seal / a,4,fan / a,9,seal / a,12,fan")
    assert (
        lives(read(rows, failures=log))
        == "a#1 fails at 2, a#2 fails at 2, a#3 fails at 5, b#1 runs at 6"
    )
    assert (
        "without a reading, and are left out: 1" in caplog.text and "data.failure=" in caplog.text
    )
    trained = train(rows, failures=log, failure="seal")
    assert trained[0].failed.tolist() == [False, True, True, False]
    assert (
        lives(again(trained, rows, failures=log)) == "a#2 fails at 2, a#3 fails at 5, b#1 runs at 6"
    )
    assert again(trained, rows).age_unknown.all() and "Without data.failures" in caplog.text
    assert not again(trained, rows, failures=write("none.csv", "unit,cycle,part")).failed.any()
    with pytest.raises(UsageError, match="log of failures"):
        again(trained, rows, labelled=True)
    with pytest.raises(UsageError, match="no entry for data.failure=belt.*'fan'"):
        read(rows, failures=log, failure="belt")


def test_a_log_of_days_follows_the_readings_order_of_day_and_month():
    rows = "unit,time,x / a,31/01/2024 12:00,1 / a,01/02/2024 12:00,2 / a,02/02/2024 12:00,3"
    fleet = read(rows, failures=write("log.csv", "unit,failed on / a,01/02/2024"))
    assert lives(fleet) == "a#1 fails at 1, a#2 runs at 1"
    assert fleet.age_unknown.tolist() == [True, False]


def test_downtime_and_causes_in_the_event_column():
    fleet = read(series(0, 1, 1, 1, 0, 0, name="e"), event="e", repairs=True)
    assert lives(fleet) == "a#1 fails at 2, a#2 runs at 2"
    causes = series("none", "fan", "", "seal", "none", name="e")
    fleet = read(causes, event="e", repairs=True, failure="seal")
    assert lives(fleet) == "a#1 runs at 2, a#2 fails at 2, a#3 runs at 1"


def test_plain_lifetimes_are_at_risk_from_their_entry():
    trained = train(
        "hours,since,e / 90,0,1 / 90,0,1 / 70,20,0", lifetimes=True, entry="since", event="e"
    )
    assert lives(trained[0]) == "1 fails at 90, 2 fails at 90, 3 runs at 70"
    assert trained[0].entry.tolist() == [0, 0, 20] and trained[0].values.shape == (3, 0)
    assert again(trained, "hours / 40").time.tolist() == [40]
    assert again(trained, "hours,e / 40,1", labelled=True).rul.tolist() == [40]
    with pytest.raises(UsageError, match="data.as_of"):
        read("unit,a,b / u,2024-01-01,2024-02-01 / v,2024-01-01,", start="a", end="b")


def test_a_saved_model_marks_failed_units_only_where_the_table_does(caplog):
    trained = train(FLAGGED, event="e")
    assert lives(again(trained, FLAGGED)) == "a fails at 2, b runs at 2"
    assert not again(trained, TWO).failed.any()
    assert again(trained, f"{FLAGGED} / a,3,1,0").failed[0] and "later rows" in caplog.text
    unflagged = train(TWO)
    assert not again(unflagged, FLAGGED).failed.any()
    assert again(unflagged, FLAGGED, event="e").failed.tolist() == [True, False]


def test_scoring_needs_the_outcomes():
    trained = train(FLAGGED, event="e")
    with pytest.raises(UsageError, match="cannot be scored.*column 'e'"):
        again(trained, TWO, labelled=True)
    assert again(trained, TWO, labelled=True, all_failed=True).failed.all()
    assert (
        lives(again(trained, "unit,cycle,x,RUL / t,1,1,9 / t,2,2,8", labelled=True))
        == "t fails at 10"
    )
    with pytest.raises(UsageError, match="data.event=failed"):
        again(train(TWO), FLAGGED.replace(",e", ",failed"), labelled=True)


def test_a_dead_sensor_is_missing_and_an_absent_one_an_error(caplog):
    trained = train("unit,cycle,x,y / a,1,5,1 / a,2,7,2")
    assert np.isnan(again(trained, "unit,cycle,x,y / a,1,5, / a,2,7,").values[:, 1]).all()
    assert "is empty: 'y'" in caplog.text
    with pytest.raises(UsageError, match="no column 'y'"):
        again(trained, TWO)
    long = train("unit,cycle,t,v / a,1,x,5 / a,1,y,1 / a,2,x,7 / a,2,y,2", tag="t", value="v")
    assert np.isnan(again(long, "unit,cycle,t,v / a,3,x,5").readings(["y"])).all()


def test_one_file_of_a_folder_is_a_unit():
    write("cells/a.csv", "x / 1 / 2")
    trained = train(Path("cells"), row_is_time=True)
    assert lives(again(trained, write("b.csv", "x / 1 / 3 / 4"))) == "b runs at 3"


def test_raw_cmapss_test_files_need_their_remaining_lives():
    rows = " / ".join(f"{u} {t} " + "1.5 " * 24 for u in (2, 10) for t in (1, 2))
    path, left = write("test_FD001.txt", rows), write("RUL_FD001.txt", "7 / 9")
    with pytest.raises(UsageError, match="data.last_rul"):
        read_like(path, Schema(), ["sensor_2"], {}, labelled=True)
    fleet = read_like(path, Schema(), ["sensor_2"], {"last_rul": left}, labelled=True)
    assert lives(fleet) == "10 fails at 11, 2 fails at 9"
    assert len(plan("ood=table", f"ood.table.path={path}").other_sources["table"].load(0).test) == 2


def test_a_time_zone_in_only_one_table_is_pointed_out(caplog):
    rows = "unit,time,x / a,2024-01-01T12:00+02:00,1 / a,2024-01-02T12:00+02:00,2"
    read(rows, failures=write("log.csv", "unit,time / a,2024-01-02T13:00+02:00"))
    assert "time zone" not in caplog.text
    read(rows, failures=write("log.csv", "unit,time / a,2024-01-02 13:00"))
    assert "time zone" in caplog.text


def test_a_test_table_may_alone_have_a_rul_and_must_hold_other_units():
    table, other = tidy(), tidy(seed=1)
    other = other.assign(left=last_cycle(other) - other["cycle"] + 5)
    dataset = Table.of_frame(table, {"test_path": other, "rul": "left"}).load(0)
    assert (dataset.test.rul[dataset.test.last_rows] == 5).all() and len(dataset.train) == 8
    with pytest.raises(UsageError, match="in both"):
        Table.of_frame(table, {"test_path": table}).load(0)

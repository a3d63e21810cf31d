"""The layouts of life data: counts, inspections, status words, warranty charts and stresses."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from reading import again, read, train, write
from support import ROOT

from rul_exp.commands.data import data_options
from rul_exp.data.table import Table
from rul_exp.data.table.check import check
from rul_exp.errors import UsageError
from rul_exp.parts import build


def groups(fleet):
    """As in `3 in 1-2`, `2 at 5` for exact failures, and `9 past 7` for running units."""
    after, found = fleet.end if fleet.failed_after is None else fleet.failed_after, []
    for n, low, high, failed in zip(fleet.weights, after, fleet.end, fleet.failed, strict=True):
        when = f"in {low:g}-{high:g}" if low < high else f"{'at' if failed else 'past'} {high:g}"
        found.append(f"{n} {when}")
    return ", ".join(sorted(found))


def advice(content, **options):
    try:
        return check(Table, {"path": write("life.csv", content)} | options, "train")
    except UsageError as error:
        return str(error)


@pytest.mark.parametrize(
    ("failed", "running"),
    [("F", "S"), ("f", "C"), ("Fail", "Censored"), ("Exact", "Right censored"), ("1", "Runout")],
)
def test_status_words_and_counts(failed, running):
    rows = f"hours,state,qty / 5,{failed},2 / 5,{failed},2 / 6,{failed},0 / 9,{running},1000000"
    trained = train(rows, event="state", count="qty")
    assert groups(trained[0]) == "1000000 past 9, 2 at 5, 2 at 5" and not trained[0].channels
    assert groups(again(trained, f"hours,state,qty / 3,{running},7")) == "7 past 3"
    assert groups(again(trained, "hours,note / 3,x")) == "1 past 3"


def test_a_letter_keeps_its_other_meanings():
    with pytest.raises(UsageError, match="does not say whether"):
        read("hours,failed / 5,T / 6,F", event="failed", lifetimes=True)
    fleet = read("hours,failed / 5,T / 6,F", event="failed", failure="T", lifetimes=True)
    assert groups(fleet) == "1 at 5, 1 past 6"
    trained = train("hours,s / 5,F / 6,S", event="s", failure="F", lifetimes=True)
    assert groups(again(trained, "hours,s / 5,F / 6,S")) == "1 at 5, 1 past 6"


BOUNDS = {"time": "upper", "failed_after": "lower"}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("lower,upper,e / 0,1,1 / 1,2,1 / 3,3,1 / 2,4,0", BOUNDS | {"event": "e"}),
        (
            "lower,upper,e / 1,1,Left / 1,2,Interval / 3,3,Exact / 4,4,Right",
            BOUNDS | {"event": "e"},
        ),
        ("lower,upper,e / 1,,L / 1,2,I / 3,3,F / 4,,R", BOUNDS | {"event": "e"}),
        ("lower,upper / ,1 / 1,2 / 3,3 / 4,", BOUNDS),
        ("lower,upper / 0,1 / 1,2 / 3,3 / 4,inf", BOUNDS),
        (
            "unit,new,ok,date,e / a,2024-01-01,,2024-01-02,1 / b,2024-01-01,2024-01-02,2024-01-03,1"
            " / c,2024-02-01,2024-02-04,2024-02-04,1 / d,2024-01-01,,2024-01-05,0",
            {"event": "e", "start": "new", "failed_after": "ok"},
        ),
        (
            "unit,hours,ok,e / a,0,0,0 / a,1,0,1 / b,0,,0 / b,1,1,0 / b,2,1,1 / c,0,3,0 / c,3,3,1"
            " / d,0,0,0 / d,4,2,0",
            {"event": "e", "failed_after": "ok"},
        ),
    ],
)
def test_the_ways_to_write_an_interval(content, options):
    trained = train(content, **options)
    for fleet in (trained[0], again(trained, content, labelled=True)):
        assert groups(fleet) == "1 at 3, 1 in 0-1, 1 in 1-2, 1 past 4" and not fleet.channels


def test_left_needs_no_option_and_a_new_table_no_status():
    assert (
        groups(read("t,e,n / 4,Left,2 / 4,Right,8", event="e", count="n")) == "2 in 0-4, 8 past 4"
    )
    trained = train("ok,hours,e / 0,5,1 / 6,6,0", event="e", failed_after="ok")
    assert groups(again(trained, "ok,hours / 2,2")) == "1 past 2"


def test_counts_by_inspection_with_their_total():
    content = "days,fail / 10,5 / 20,0 / 30,4"
    trained = train(content, count="fail", total=50)
    for fleet in (trained[0], again(trained, content)):
        assert groups(fleet) == "4 in 20-30, 41 past 30, 5 in 0-10"


@pytest.mark.parametrize(
    "chart",
    [
        "month,shipped,2024-12,2025-01 / 2024-11,100,1,2 / 2024-12,50,,3",
        "month,shipped,Dec-24,Jan-25,Feb-25,Total / Nov-24,100,1,2,,3 / Dec-24,50,0,3,,3",
        "month,sold,Dec,Jan / Nov,100,1,2 / Dec,50,,3",
        "month,sold,2024-12-31,2025-01-31 / 2024-11-30,100,1,2 / 2024-12-31,50,,3",
        "month,sold,2024-11,2024-12 / 2024-11,100,1,2 / 2024-12,50,,3",
        "month,sold,2,3 / 1,100,1,2 / 2,50,,3",
        "month,sold,1,2 / 1,100,1,2 / 2,50,3,",
        "lot,sold,Month 1,Month 2 / A,100,1,2 / B,50,3,",
    ],
)
def test_the_ways_to_write_a_warranty_chart(chart):
    trained = train(chart, warranty=True)
    assert trained[1].time_unit == "months"
    for fleet in (trained[0], again(trained, chart), again(trained, chart, labelled=True)):
        assert groups(fleet) == "1 in 0-1, 2 in 1-2, 3 in 0-1, 47 past 1, 97 past 2"
        assert not fleet.channels
    assert "data.warranty=true" in advice(chart)


def test_charts_by_quarter_and_by_week_and_from_a_workbook():
    fleet = read("q,sold,2024Q2,Q3 2024 / 2024-Q1,9,1,2", warranty=True)
    assert groups(fleet) == "1 in 0-3, 2 in 3-6, 6 past 6"
    weeks = pd.date_range("2024-01-01", periods=4, freq="7D")
    chart = pd.DataFrame([[weeks[0], 9, 1, 2]], columns=["week", "sold", *weeks[2:]])
    chart.to_excel("chart.xlsx", index=False)
    fleet = Table(path=write("x", "").with_name("chart.xlsx"), warranty=True).read()[0]
    assert groups(fleet) == "1 in 7-14, 2 in 14-21, 6 past 21" and (fleet.entry == 7).all()


def test_a_count_in_a_repair_log_counts_repairs():
    log = "unit,days,n,job / a,5,2,fix / a,7,1,fix / a,9,0,end / b,3,2,fix / b,4,0,end"
    options = {"job_log": True, "event": "job", "failure": "fix"}
    fleet = read(log, count="n", **options)
    assert fleet.repairs.sum() == 5 and fleet.count is None
    assert "data.count=n" in advice(log, **options)


COUNTED, STRESSED = {"count": "n", "event": "e"}, {"event": "e", "stress": {"v": "power"}}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t,e,n / 1,1,2 / 2,0,-1", COUNTED, "row 3, column 'n': -1 is no count"),
        ("t,e,n / 1,1,2.5 / 2,0,1", COUNTED, "row 2, column 'n': 2.5 is no count"),
        ("t,e,n / 1,1,2 / 2,0,", COUNTED, "row 3, column 'n': the cell is empty"),
        ("unit,t,e,n / a,1,0,2 / a,2,1,3", COUNTED, "row 3.*data.lifetimes=true"),
        ("lower,upper / 1,2 / 5,3", BOUNDS, "row 3.*from 5 to 3 ends before it starts"),
        ("lower,upper,e / 1,2,1 / 5,,1", BOUNDS | {"event": "e"}, "row 3.*the unit has failed"),
        ("t,e,n / 1,Right,2 / 2,Interval,1", COUNTED, "row 3.*data.failed_after"),
        ("t,n / 1,2 / 2,4", {"count": "n", "total": 5}, "row 3.*more units have failed"),
        ("t,n,of / 1,2,9 / 2,4,3", {"count": "n", "total": "of"}, "row 3.*4 units have failed"),
        ("t,n,s / 1,2,9 / 2,4,-3", {"count": "n", "survivors": "s"}, "row 3, column 's'"),
        ("t,n / 2,2 / 2,4", {"count": "n", "total": 9}, "row 3.*each row is an inspection"),
        ("m,sold,2,3 / 1,9,1,2 / 2,2,,3", {"warranty": True}, "row 3.*2 units were shipped, and 3"),
        ("m,sold,Feb,Mar / Jan,9,1,-2", {"warranty": True}, "row 2, column 'Mar'"),
        ("m,sold,2024-02,2024-03 / 2024-03,9,1,0", {"warranty": True}, "row 2.*before they were"),
        ("m,sold,1,2,4 / A,9,1,0,1", {"warranty": True}, "not evenly spaced"),
        ("t,e / 1,1 / 2,0", {"warranty": True}, "no warranty chart"),
        ("t,e,v / 1,1,3 / 2,0,0", STRESSED, "row 3.*above 0"),
        ("t,e,v / 1,1,3 / 2,0,", STRESSED, "row 3.*the cell is empty"),
        ("t,e,v / 1,1,3 / 2,0,3", STRESSED, "two levels"),
        ("t,e,v / 1,1,3 / 2,0,4", STRESSED | {"exclude": ["v"]}, "not among the inputs"),
        ("t,temp_K / 1,300 / 2,400", {"stress": {"temp_k": "arrhenius"}}, "degrees Celsius"),
    ],
)
def test_bad_life_data_is_refused_by_its_row(content, options, message):
    with pytest.raises(UsageError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("hours,state,qty / 1,F,2 / 3,S,40 / 7,F,1 / 8,S,5", "event=state count=qty"),
        ("hours,event,count / 1,Left,2 / 1,Right,40 / 7,Left,1 / 7,Right,5", "event=event"),
        ("from,to,n / 0,1,3 / 1,2,5 / 2,,40", "time=to failed_after=from count=n"),
        ("id,last_ok,age,failed / a,0,3,1 / b,4,4,0 / c,2,9,1", "failed_after=last_ok"),
        ("time,failed,entry / 3,1,0 / 9,0,4 / 4,1,2 / 9,0,1", "lifetimes=true entry=entry"),
        ("days,fail / 10,5 / 25,7 / 30,4", "count=fail total=N"),
        ("kilocycles / 10.5 / 12 / 31 / 33.2", "lifetimes=true time=kilocycles"),
    ],
)
def test_check_names_the_options(content, options):
    said = advice(content)
    assert all(f"data.{option}" in said for option in options.split()) and "No failure" not in said


LIVES = "1 at 2, 2 at 5, 9 past 7"
INSPECTED = "1 in 0-2, 2 in 2-5, 9 past 7"
REPAIRS = "1 at 1, 1 at 2, 1 at 3, 1 past 4, 1 past 5, 1 past 6"
LOG = " / a,2,{0} / a,5,{0} / a,9,{1} / b,1,{0} / b,6,{1} / c,6,{1}"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Number in State,State F or S,State End Time / 1,F,2 / 2,F,5 / 9,S,7", LIVES),
        ("category,time,quantity / F,2,1 / F,5,2 / C,7,9", LIVES),
        ("kilometers,result,weight / 7,Survived,9 / 2,Failure,1 / 5,Failure,2", LIVES),
        ("weeks,condition,n / 2,Bad,1 / 5,Bad,2 / 7,Good,9", LIVES),
        ("Time,Censor,Freq / 2,0,1 / 5,0,2 / 7,1,9", LIVES),
        ("y,delta,count / 2,1,1 / 5,1,2 / 7,0,9", LIVES),
        ("years,status,count / 2,2,1 / 5,2,2 / 7,1,9", LIVES),
        ("miles,suspended,failed / 2,0,1 / 5,0,2 / 7,9,0", LIVES),
        ("age_in,age_out,failed,n / 1,2,1,1 / 0,5,1,2 / 3,7,0,9", LIVES),
        ("hours,inspected,failed / 2,9,0 / 4,7,2", "2 in 0-4, 5 past 4, 9 past 2"),
        ("start,end,freq / 0,2,1 / 2,5,2 / 7,*,9", INSPECTED),
        ("start,end,state,n / 0,2,F,1 / 2,5,F,2 / 7,7,S,9", INSPECTED),
        ("hoursL,hoursU,Censoring,wt / 2,2,Left,1 / 2,5,Interval,2 / 7,7,Right,9", INSPECTED),
        ("id,time,status" + LOG.format(1, 0), REPAIRS),
        ("station,days,event" + LOG.format("Report", "End"), REPAIRS),
        ("locomotive,miles,type" + LOG.format("F", "E"), REPAIRS),
        ("hours,event / 2,Repair / 5,Repair / 9,End", "1 at 2, 1 at 3, 1 past 4"),
        ("sold,month,Feb,Mar / 9,Jan,1,2", "1 in 0-1, 2 in 1-2, 6 past 2"),
    ],
)
def test_the_advised_command_reads_the_lives(content, expected):
    command = re.search(r"^  train (.*)", advice(content), re.M)[1]
    trained = train(content, **data_options(shlex.split(command)))
    for fleet in (trained[0], again(trained, content, labelled=True)):
        assert groups(fleet) == expected and not fleet.channels


def test_a_table_of_two_counts_forecasts_one_without_them():
    trained = train("hours,of,failed / 2,9,0 / 4,7,2", count="failed", total="of")
    assert groups(again(trained, "hours,note / 3,x")) == "1 past 3"


def test_readings_whose_status_is_1_while_they_run_are_no_log_of_repairs():
    rows = "".join(f" / {u},1,1,{u} / {u},4,1,7 / {u},{9 + 9 * u},0,2" for u in range(4))
    assert len(read("unit,hours,status,flow" + rows)) == 4


def test_a_life_test_with_survivors_in_each_group_is_no_log_of_repairs():
    rows = "".join(f" / {lot},2,1,1 / {lot},5,1,1 / {lot},9,0,20" for lot in "abc")
    assert "66 units, 6 of them failed" in advice("lot,hours,status,count" + rows)


@pytest.mark.parametrize(
    ("name", "unit"), [("kilocycles", "kilocycles"), ("work_hours", "hours"), ("Miles", "miles")]
)
def test_the_unit_of_time_keeps_its_prefix(name, unit):
    assert train(f"{name},e / 1,1 / 3,0", time=name, event="e", lifetimes=True)[1].time_unit == unit


def test_a_stress_is_suggested_and_is_never_taken_for_a_leak():
    table = pd.DataFrame({"hours": np.arange(30, 0, -1) ** 2, "temp": np.repeat([50, 70, 90], 10)})
    options = {"lifetimes": True, "all_failed": True}
    assert "'data.stress={temp:arrhenius}'" in advice(table, channels=["temp"], **options)
    assert "'data.stress={temp:arrhenius}'" in advice(table.assign(hours=table["hours"] % 97 + 1))
    fleet, schema = train(table, stress={"Temp": "arrhenius"}, **options)
    assert fleet.channels == ("temp",) and schema.layout["stress"] == {"temp": "arrhenius"}


def test_the_layouts_on_the_page_are_read_as_it_says():
    page = (ROOT / "docs/life-data.md").read_text()
    for name, content in re.findall(r"^```csv (\S+)\n(.*?)^```", page, re.M | re.S):
        write(name, content)
    commands = re.findall(r"^rul-exp data check (.*)  # (\d+ (?:at|in|past) .*)", page, re.M)
    assert len(commands) >= 8
    for command, expected in commands:
        path, *overrides = shlex.split(command)
        options = data_options(overrides) | {"path": path}
        assert "seems to need" not in check(Table, options, "")
        assert groups(build("data", options, Table).read()[0]) == expected

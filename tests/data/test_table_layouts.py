"""One fleet in many layouts is one Fleet."""

import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reading import again, lives, read, train, write
from support import TINY, fit, frame_of, prepare

from rul_exp import UsageError
from rul_exp.data.cmapss import Cmapss

EPOCH = pd.Timestamp("2024-01-01")
EVENT = {"event": "failed"}


def per_unit(t):
    return t.groupby("unit", as_index=False).agg(until=("cycle", "max"), failed=("failed", "max"))


def days(cycles):
    return EPOCH + pd.to_timedelta(cycles, unit="D")


def long(t):
    return t.melt([c for c in t if c not in ("x", "y")], var_name="tag")


def in_long_form(t):
    return long(t).sample(frac=1, random_state=0), EVENT | {"tag": "tag", "value": "value"}


def with_the_outcome_as_a_tag(t):
    return t.melt(["unit", "cycle"], var_name="tag"), EVENT | {"tag": "tag", "value": "value"}


def with_units_in_the_tags(t):
    t = long(t)
    return t.assign(tag=t.pop("unit") + "." + t["tag"]), EVENT | {"tag": "tag", "value": "value"}


def with_each_tag_at_its_own_time(t):
    t = long(t).assign(new=EPOCH, failed=lambda t: t.groupby("unit")["failed"].transform("max"))
    early = pd.to_timedelta(np.random.default_rng(0).integers(0, 80_000, len(t)), unit="s")
    options = {"tag": "tag", "value": "value", "every": "1d", "start": "new"}
    return t.assign(timestamp=days(t.pop("cycle")) - early), EVENT | options


def with_several_rows_a_cycle(t):
    rows = pd.concat([t.assign(x=t["x"] - 1, failed=0), t.assign(x=t["x"] + 1)])
    return rows, EVENT | {"every": 1, "summaries": ["mean"]}


def without_time(t):
    for name, rows in t.groupby("unit"):
        write(f"units/{name}.csv", rows.drop(columns=["unit", "cycle"]))
    return Path("units"), EVENT | {"row_is_time": True}


def without_units(t):
    return t.drop(columns="unit"), EVENT | {"restarts": True}


def in_daily_files(t):
    for day, rows in t.groupby("cycle"):
        rows = rows.dropna(axis=1, how="all")
        write(f"days/{day}.csv", rows[rows.columns[:: 1 if day % 2 else -1]])
    return Path("days"), EVENT


def with_date_and_clock(t):
    stamps = EPOCH + pd.to_timedelta(t.pop("cycle"), unit="h")
    t = t.assign(Date=stamps.dt.date, Time=stamps.dt.strftime("%I:%M %p"), new="2024-01-01 00:00")
    return t, EVENT | {"start": "new", "time_unit": "hours"}


def with_durations(t):
    return t.assign(runtime=t.pop("cycle").astype(str) + ":00:00"), EVENT


def zipped(t):
    t.to_csv("fleet.zip", index=False)
    return Path("fleet.zip"), EVENT


def partitioned(t):
    t.to_parquet("parts", partition_cols=["unit"], index=False)
    Path("parts/_SUCCESS").touch()
    return Path("parts"), EVENT


def in_a_workbook(t):
    t.to_excel("fleet.xlsx", index=False)
    return Path("fleet.xlsx"), EVENT


def with_a_register(t):
    options = {"register": write("units.csv", per_unit(t)), "end": "until"}
    return t.drop(columns="failed"), EVENT | options


def with_a_given_rul(t):
    failed, last = (t.groupby("unit")[c].transform("max") for c in ("failed", "cycle"))
    return t.drop(columns="failed").assign(RUL=(last - t["cycle"])[failed == 1]), {"rul": "RUL"}


def as_one_machine_with_a_log(t):
    t = t.assign(cycle=np.arange(len(t)) + 1)
    log = per_unit(t).assign(unit="m", cause=lambda u: np.where(u.pop("failed"), "wear", "plan"))
    options = {"failures": write("log.csv", log.rename(columns={"until": "cycle"}))}
    return t.drop(columns="failed").assign(unit="m"), options | {"failure": "wear"}


LAYOUTS = [
    *(in_long_form, with_the_outcome_as_a_tag, with_units_in_the_tags, with_several_rows_a_cycle),
    *(with_each_tag_at_its_own_time, without_time, without_units, in_daily_files, zipped),
    *(with_date_and_clock, with_durations, partitioned, in_a_workbook, with_a_register),
    *(with_a_given_rul, as_one_machine_with_a_log),
]


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=4)
@given(
    st.lists(st.tuples(st.integers(2, 30), st.booleans()), min_size=2, max_size=6),
    st.integers(0, 99),
)
def test_a_random_fleet_is_read_back(layout, units, seed):
    lengths, failed = map(np.array, zip(*units, strict=True))
    failed[0] = True
    rng = np.random.default_rng(seed)
    readings = rng.normal(size=(lengths.sum(), 2)).round(3)
    readings[1:, 1][rng.random(len(readings) - 1) < 0.2] = np.nan
    unit = np.repeat(np.arange(len(units)), lengths)
    cycle = np.concatenate([np.arange(n) + 1 for n in lengths])
    table = pd.DataFrame({"unit": [f"u{u}" for u in unit], "cycle": cycle})
    table[["x", "y"]], table["failed"] = readings, (failed[unit] & (cycle == lengths[unit])) * 1
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        content, options = layout(table)
        path = content if isinstance(content, Path) else write("fleet.csv", content)
        trained = train(path, time_is_age=True, **options)
        sides = {name: options[name] for name in ("register", "failures") if name in options}
        for fleet in (trained[0], again(trained, path, labelled=True, **sides)):
            assert sorted(fleet.channels) == ["x", "y"]
            assert fleet.lengths.tolist() == lengths.tolist() == fleet.end.tolist()
            assert fleet.failed.tolist() == failed.tolist()
            assert fleet.time.tolist() == cycle.tolist()
            assert_allclose(fleet.readings(["x", "y"]), readings, atol=1e-12)


def test_engines_as_repaired_machines_in_long_form_give_the_tidy_lives_and_error(real_data):
    engines = Cmapss("FD001").load(0)
    table = frame_of(engines.train)
    engine = table["unit"].astype(int) - 1
    table["unit"] = [f"m{e // 4:02}#{e % 4 + 1}" for e in engine]
    write("tidy.csv", table)
    table["unit"] = table["unit"].str[:3]
    table["cycle"] = table.groupby("unit").cumcount() + 1
    write("log.csv", table.groupby(engine).tail(1)[["unit", "cycle"]])
    table.melt(["unit", "cycle"], var_name="tag").to_parquet("long.parquet")
    common = ["data=table", f"data.channels=[{','.join(engines.train.channels)}]", *TINY]
    common += ["data.cap=125"]
    options = "data.path=long.parquet data.tag=tag data.value=value data.failures=log.csv".split()
    tidy, repaired = prepare(*common, "data.path=tidy.csv"), prepare(*common, *options)
    a, b = (experiment.plan.source.read()[0] for experiment in (tidy, repaired))
    assert lives(a) == lives(b) and len(set(b.machines)) == 25 and b.age_unknown is None
    assert np.array_equal(a.values, b.values) and np.array_equal(a.time, b.time)
    # The folds differ, since a machine's lives stay together, so one model reads both.
    model = fit(repaired)
    assert_allclose(*(model.forecast(f, f.last_rows - 50).mean for f in (a, b)), rtol=1e-5)


def test_a_period_is_stamped_at_its_end_and_never_spans_two_lives():
    rows = [
        f"m,2024-01-01 {t}:00,{x}"
        for t, x in [("00:10", 1), ("01:00", 3), ("01:10", 8), ("01:40", 2)]
    ]
    log = write("log.csv", "unit,time / m,2024-01-01 01:20:00")
    fleet = read(" / ".join(["unit,time,x", *rows]), every="1h", failures=log, time_unit="minutes")
    assert [str(stamp)[11:16] for stamp in fleet.stamps] == ["01:00", "01:20", "02:00"]
    assert fleet.channels == ("x", "x_min", "x_max", "x_last")
    assert fleet.values.tolist() == [[2, 1, 3, 3], [8] * 4, [2] * 4]
    assert lives(fleet) == "m#1 fails at 20, m#2 runs at 40"


def test_equal_samples_within_a_cycle_all_count():
    assert read("unit,cycle,x / a,1,1 / a,1,1 / a,1,4 / a,2,0", every=1).values[0, 0] == 2


def test_text_tags_and_columns_about_single_readings(caplog):
    rows = [
        f"{u},{t},{tag},{value},{uom},{site}"
        for u, site in (("a", "north"), ("b", "south"))
        for t in (1, 2)
        for tag, value, uom in (("vib", t / 2, "g"), ("mode", ["idle", "run"][t - 1], "-"))
    ]
    fleet = read(" / ".join(["asset,cycle,tag,value,unit,site", *rows]), tag="tag", value="value")
    assert fleet.channels == ("site=north", "site=south", "mode=idle", "mode=run", "vib")
    assert (
        fleet.values[1].tolist() == [1, 0, 0, 1, 1]
        and "readings and not the unit: 'unit'" in caplog.text
    )


def test_a_meter_that_is_reset_gives_the_lives_of_its_machine():
    fleet = read(
        "pump,hours,x / p,1,1 / p,2,2 / p,3,2 / p,1,3 / p,2,4 / q,1,5 / q,2,6", restarts=True
    )
    assert lives(fleet) == "p#1 fails at 3, p#2 fails at 2, q#1 fails at 2"
    assert fleet.machines.tolist() == ["p", "p", "q"]


def test_archives_and_spark_folders(caplog):
    with zipfile.ZipFile("cells.zip", "w") as archive:
        for name in ("cells/a.csv", "cells/b.csv", "__MACOSX/cells/._a.csv", "README.txt"):
            archive.writestr(name, "cycle,x\n1,5\n2,6\n")
    assert lives(read(Path("cells.zip"))) == "a fails at 2, b fails at 2"
    table = pd.DataFrame({"unit": "a", "time": pd.to_timedelta([1, 30], unit="h"), "x": [1, 2]})
    Path("spark").mkdir()
    table.head(0).to_parquet("spark/part-0.snappy.parquet")
    table.to_parquet("spark/part-1.snappy.parquet")
    assert lives(read(Path("spark"))) == "a fails at 30" and "without rows: 1" in caplog.text


def test_daily_files_may_have_their_date_only_in_their_names():
    for day in ("20240101", "20240105"):
        write(f"days/export_{day}.csv", "serial,x / a,1")
    trained = train(Path("days"))
    assert lives(trained[0]) == "a fails at 4" and trained[0].channels == ("x",)
    assert str(again(trained, Path("days/export_20240105.csv")).stamps[0]).startswith("2024-01-05")


def test_an_hour_meter_in_a_workbook():
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["unit", "hour meter", "x"], ["a", 0.25, 1], ["a", 5.5, 2]):
        book.active.append(row)
    for cell in ("B2", "B3"):
        book.active[cell].number_format = "[h]:mm:ss"
    book.save("fleet.xlsx")
    assert read(Path("fleet.xlsx")).time.tolist() == [6, 132]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "often"}, "not a period"),
        ({"every": 0}, "not a period"),
        ({"every": "1h"}, "needs dates"),
        ({"tag": "x"}, "data.tag needs data.value"),
        ({"repairs": True}, "needs data.event"),
        ({"end": "x", "rul": "x"}, "exclude each other"),
        ({"wear": "x", "limit": "low"}, "such as 80%"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        read("unit,cycle,x / a,1,1 / a,2,2", **options)

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import cli, frame_of

from rul_exp import UsageError
from rul_exp.data.demo import Demo
from rul_exp.data.table import Table
from rul_exp.features.scaled import carry_forward

CLEAN = "unit,cycle,temp,flow\n007,1,20.5,1200.25\n007,2,21.5,1201\nSüd,1,19,-0.5\nSüd,2,18.25,3\n"
VALUES = [[20.5, 1200.25], [21.5, 1201], [19, -0.5], [18.25, 3]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


def read(content, **options):
    Path("fleet.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Table(path=Path("fleet.csv"), **options).read()[0]


def assert_clean(fleet):
    assert fleet.units.tolist() == ["007", "Süd"] and fleet.time.tolist() == [1, 2, 1, 2]
    assert_allclose(fleet.values, VALUES)


SAVED_AS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf16_no_bom": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ü", "u\u0308", 1),
    "old_mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "spaces": CLEAN.replace(",", "   ").replace("\n", " \n"),
    "decimal_comma": EUROPEAN,
    "thousands": "sep=;\n" + EUROPEAN.replace("1200", "1.200").replace("1201", "1.201"),
    "quoted_thousands": CLEAN.replace("1200.25", '"1,200.25"').replace("1201", '"1,201"'),
    "header": CLEAN.replace("unit,cycle", " Unit ID , CYCLE (n)"),
    "title": "Export, plant 4\nDate,2024,,\n\n" + CLEAN,
    "empty_rows": HEADER + "\n,,,\n  \n".join(ROWS) + "\n\n",
    "trailing_delimiter": CLEAN.replace("\n", ",\n"),
    "unsorted": HEADER + "".join(reversed(ROWS)),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(form):
    assert_clean(read(SAVED_AS[form]))


def test_parquet_xlsx_and_a_folder():
    Path("fleet.csv").write_text(CLEAN)
    frame = pd.read_csv("fleet.csv", dtype={"unit": str})
    frame.set_index(["unit", "cycle"]).to_parquet("fleet.parquet")
    frame.to_excel("fleet.xlsx", index=False, startrow=2, startcol=1)
    Path("units").mkdir()
    for name, rows in frame.groupby("unit"):
        rows.drop(columns="unit").to_csv(f"units/{name}.csv", index=False)
    for path in ("fleet.parquet", "fleet.xlsx", "units"):
        assert_clean(Table(path=Path(path)).read()[0])


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y %H:%M",
        "%d %b %Y",
        "%B %d %Y",
        "%Y%m%d",
        "%Y/%m/%d",
        "%Y-%m-%dT%H:%M:%S+02:00",
    ],
)
def test_date_spellings(spelling):
    days = pd.to_datetime(["2024-01-02", "2024-01-13", "2024-02-01"]).strftime(spelling)
    fleet = read("unit,date,x\n" + "".join(f"a,{day},1\n" for day in days))
    assert fleet.rul.tolist() == [30, 19, 0]


def test_an_ambiguous_date_is_settled_by_an_option():
    text = "unit,date,x\na,01/01/2024,1\na,01/02/2024,1\n"
    with pytest.raises(UsageError, match="fleet.csv, row 3, column 'date'.*data.day_first"):
        read(text)
    assert [read(text, day_first=first).end[0] for first in (True, False)] == [31, 1]
    assert read(text, day_first=False, time_unit="hours").end[0] == 24


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (CLEAN[:-6], "row 5.*truncated"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "truncated"),
        (b"PAR1" + bytes(50), "truncated"),
        (b"PK\x03\x04" + bytes(50), "truncated"),
        (3 * CLEAN.encode() + b"\xff", "row 16: a stray byte"),
        (bytes(range(256)), "not a table"),
        (CLEAN + "\n007,2,1,1\n", "row 7, column 'cycle'.*twice.*row 3"),
        (CLEAN.replace("21.5", "ERR"), r"row 3, column 'temp'.*data.missing=\[ERR\]"),
        (CLEAN.replace("007,2", ",2"), "row 3, column 'unit'.*empty"),
        (CLEAN.replace("007,2", "007,"), "row 3, column 'cycle'.*empty"),
        (CLEAN.replace("unit", "thing"), "data.unit=COLUMN"),
        (CLEAN.replace("flow", "temp"), "two columns named 'temp'"),
        ("1,1,5\n1,2,6\n", "no header"),
        ("unit\tcycle\tx\na\t1\t1,234\n", "row 2, column 'x'.*data.decimal"),
    ],
)
def test_bad_files_are_refused_with_the_place_and_the_fix(content, message):
    with pytest.raises(UsageError, match=message):
        read(content)


def test_the_size_limit_counts_uncompressed_bytes():
    with pytest.raises(UsageError, match="size limit of 1 MB"):
        read(gzip.compress(CLEAN.encode() * 30_000), max_megabytes=1)


def test_gaps_are_reported_and_filled_from_the_past_of_the_same_unit(caplog):
    fleet = read(CLEAN.replace("21.5", "n/a").replace("19", "-999"), missing=("-999",))
    assert_allclose(
        carry_forward(fleet, fleet.readings(["temp"]))[:, 0], [20.5, 20.5, np.nan, 18.25]
    )
    assert "temp 2" in caplog.text and "taken as failed" in caplog.text


def test_a_numeric_calendar_is_not_an_age():
    fleet = read("unit,time,x\na,5000,1\na,5010,2\nb,9000,1\nb,9030,2\n")
    assert fleet.time.tolist() == [0, 10, 0, 30]
    assert fleet.identify(np.arange(4))["time"].tolist() == [5000, 5010, 9000, 9030]


@pytest.mark.parametrize(
    ("column", "marks"),
    [
        ("e", "0,1,0,0"),
        ("e", "True,True,False,False"),
        ("e", "ok,Failed,ok,ok"),
        ("e", ",1,,"),
        ("censored", "0,0,1,1"),
    ],
)
def test_event_columns(column, marks):
    cells = [column, *marks.split(",")]
    text = "".join(f"{row},{cell}\n" for row, cell in zip(CLEAN.splitlines(), cells, strict=True))
    fleet = read(text, event=column)
    assert fleet.failed.tolist() == [True, False] and fleet.channels == ("temp", "flow")


def test_rows_after_a_failure_are_refused():
    with pytest.raises(UsageError, match="row 3, column 'e'.*later rows"):
        read("unit,cycle,e\na,1,0\na,2,1\na,3,0\n", event="e")


def test_columns_that_give_the_answer_away_and_text_are_left_out_aloud(caplog):
    fleet = Demo(units=12, sensors=1, life=40).simulate()[0]
    life = fleet.end[fleet.unit_of_row]
    suspects = {
        "RUL": np.random.default_rng(0).random(len(life)),
        "a": fleet.rul,
        "b": np.minimum(fleet.rul, 15),
        "c": life,
        "d": fleet.time / life,
        "e": np.where(fleet.rul < 5, "soon", "later"),
        "comment": [f"note {i}" for i in range(len(life))],
    }
    site = np.where(fleet.unit_of_row % 2, "north", "south")
    text = frame_of(fleet).assign(site=site, meter=2 * fleet.time, **suspects).to_csv()
    assert read(text).channels == ("load", "sensor_1", "site=north", "site=south", "meter")
    assert all(f"'{name}' is left out" in caplog.text for name in suspects)
    assert read(text, channels=("a", "load")).channels == ("a", "load")
    assert "'a' is used as data.channels asks" in caplog.text
    assert "load" not in read(text, exclude=("LOAD",)).channels


def test_data_check_imports_only_what_it_uses(monkeypatch):
    Path("fleet.csv").write_text(EUROPEAN)
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = cli("data", "check", "fleet.csv", "data.exclude=[flow]")
    assert "semicolons" in done.stdout and "2 units" in done.stdout and "flow" not in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    unused = "torch scipy sklearn mlflow joblib tqdm filelock openpyxl pyarrow.parquet".split()
    assert "pandas" in loaded and not loaded & set(unused)

"""Ordinary dirt does not block a file, and no file gives a traceback."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reading import again, lives, read, train

from rul_exp import UsageError
from rul_exp.data.table import Table

TABLE = pd.DataFrame({"unit": list("aabb"), "cycle": [1, 2, 1, 2], "x": [1.5, 2, 3, 4]})


def test_all_dirt_is_counted_in_one_message(caplog):
    fleet = read(
        "unit,cycle,x,y / ,n,mm/s,°C / a,1,1.5,#DIV/0! / a,2,inf,2 / a,1,1.50,#DIV/0!"
        " / a Total,,9,9 / unit,cycle,x,y / b,1,-1e28,3 / b,2,4,#WERT! / b,3,5,6 / Total,10,20,30"
    )
    assert lives(fleet) == "a fails at 2, b fails at 3"
    assert_allclose(fleet.values.T, [[1.5, np.nan, np.nan, 4, 5], [np.nan, 2, 3, np.nan, 6]])
    (message,) = [line.lower() for line in caplog.messages if "tidied" in line]
    assert sorted(re.findall(r"(\w+) (?:left out|read as missing): (\d)", message)) == [
        *[("errors", "2"), ("headers", "1"), ("rows", "1"), ("rows", "2")],
        *[("units", "1"), ("values", "2")],
    ]


def test_a_row_of_units_may_be_all_dashes():
    assert lives(read("unit,cycle,x / ,-,- / a,1,1 / a,2,2")) == "a fails at 2"


def test_data_that_resembles_dirt_stays():
    assert lives(read("unit,cycle,x / Total,1,1 / Total,2,2")) == "Total fails at 2"
    assert lives(read("unit,cycle,x / a,1,1 / a,5,2 / Max,1,2")) == "Max fails at 1, a fails at 5"
    assert read("unit,cycle,fluence / a,1,1e19 / a,2,3e21").values.max() == 3e21


def test_names_that_look_alike_are_one(caplog):
    rows = "unit,cycle,site / P 1,1,north / P\u00a01,2,north / Ｐ 1\u200b,3,north"
    rows += " / Q,1,south / Q,2,south"
    assert lives(read(rows)) == "P 1 fails at 3, Q fails at 2" and "only in case" not in caplog.text
    rows += " / q,3,South / Q,4,south."
    trained = train(rows)
    assert (
        lives(trained[0]) == "P 1 fails at 3, Q fails at 4" and "'q' is read as 'Q'" in caplog.text
    )
    assert trained[0].channels == ("site=north", "site=south") and trained[0].values[3:, 1].all()
    assert again(trained, "unit,cycle,site / z,1,NORTH").values.tolist() == [[1, 0]]
    assert len(read(rows, keep_case=True)) == 3


def test_what_is_ambiguous_is_refused_once_with_a_count():
    with pytest.raises(UsageError, match=r"Such cells: 3, in 'x', 'y'.*data.missing=\[ERR,off\]"):
        read("unit,cycle,x,y / a,1,1,1 / a,2,ERR,2 / a,3,ERR,off / a,4,4,4 / a,5,5,5")
    rows = "unit,cycle,x / a,1,1 / ,2,2 / a,,3 / a,4,4"
    with pytest.raises(UsageError, match="or a time: 2.*data.drop_incomplete=true"):
        read(rows)
    assert read(rows, drop_incomplete=True).time.tolist() == [1, 4]
    with pytest.raises(UsageError, match="row 3.*Such rows: 2"):
        read("unit,cycle,x / a,1,1 / a,2 / a,3,1,1 / a,4,4 / a,5,5")


def rewrite(member, change):
    with zipfile.ZipFile("fleet.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}
    assert change(parts[member]) != parts[member]
    with zipfile.ZipFile("fleet.xlsx", "w") as book:
        for name, content in parts.items():
            book.writestr(name, change(content) if name == member else content)


def test_workbooks_as_they_come():
    path = Path("fleet.xlsx")
    with pd.ExcelWriter(path) as book:
        notes = pd.DataFrame({"Column": ["cycle", "x"], "Meaning": ["Starts so far", "In mm/s"]})
        notes.to_excel(book, sheet_name="Read me", index=False)
        TABLE.assign(x=["１．５", 2, 3, "４"]).to_excel(book, sheet_name="Data", index=False)
    assert read(path).values[:, 0].tolist() == [1.5, 2, 3, 4]
    rewrite("xl/styles.xml", lambda xml: xml.replace(b"</fills>", b"<fill/></fills>"))
    assert len(read(path)) == 2
    rewrite("xl/worksheets/sheet2.xml", lambda xml: xml[:-150])
    with pytest.raises(UsageError, match="truncated or damaged"):
        read(path)


def test_a_register_may_be_a_sheet_and_the_tables_sheet_is_remembered():
    with pd.ExcelWriter(path := Path("fleet.xlsx")) as book:
        TABLE.to_excel(book, sheet_name="Now", index=False)
        TABLE.head(2).to_excel(book, sheet_name="Old", index=False)
        pd.DataFrame({"unit": ["a", "b"], "e": [1, 0]}).to_excel(
            book, sheet_name="Units", index=False
        )
    with pytest.raises(UsageError, match="data.sheet"):
        read(path)
    trained = train(path, sheet="Now", register="fleet.xlsx:Units", event="e")
    assert lives(trained[0]) == "a fails at 2, b runs at 2" and len(again(trained, path)) == 2


def test_a_frame_may_have_arrow_and_nullable_types():
    frame = TABLE.astype({"unit": "category", "cycle": "float32[pyarrow]", "x": "Float64"})
    assert Table.of_frame(frame).read()[0].checksum == read(TABLE).checksum


def test_binary_and_nested_parquet_columns():
    blobs = [bytes([255, 200, i]) for i in range(4)]
    table = TABLE.assign(unit=[b"a", b"a", b"b", b"b"], raw=blobs, wave=[[i, 1] for i in range(4)])
    table.to_parquet("fleet.parquet")
    fleet = read(Path("fleet.parquet"))
    assert fleet.units.tolist() == ["a", "b"] and fleet.channels == ("x",)


CELLS = st.sampled_from(
    [
        "",
        "a",
        "b",
        "0",
        "1",
        "1",
        "2",
        "3",
        "-1",
        "1.5",
        "inf",
        "1e400",
        "#REF!",
        "Total",
        "٣",
        "a.b",
    ]
    + ["2024-01-01", "2024-01-02", "01/02/2024", "9999-99-99", "12:30", "failed"]
)
NAMES = "unit machine cycle date time x e tag value RUL".split()
OPTIONS = [
    *({}, {"event": "e"}, {"event": "e", "repairs": True}, {"every": 1}, {"every": "1d"}),
    *({"tag": "tag", "value": "value"}, {"rul": "RUL"}, {"end": "x"}, {"start": "x"}),
    *({"wear": "x", "limit": "80%"}, {"restarts": True}, {"row_is_time": True}),
    *({"lifetimes": True}, {"drop_incomplete": True}, {"failures": None}, {"register": None}),
]


@settings(max_examples=80)
@given(st.data())
def test_any_table_is_read_or_refused_with_a_message(data):
    def table():
        first, second = data.draw(
            st.sampled_from([("unit", "cycle"), ("machine", "date"), ("x", "e")])
        )
        names = dict.fromkeys(
            [first, second, *data.draw(st.lists(st.sampled_from(NAMES), max_size=5))]
        )
        n = data.draw(st.integers(1, 6))
        sound = {"unit": list("aabbbc"), "cycle": list("121231"), "e": list("010000")}
        sound |= {"machine": list("aaabbb"), "date": [f"2024-01-0{d}" for d in "123123"]}
        columns = {
            name: sound.get(name, list("543210"))[:n]
            if data.draw(st.integers(0, 3))
            else data.draw(st.lists(CELLS, min_size=n, max_size=n))
            for name in names
        }
        return pd.DataFrame(columns)

    frame = table()
    options = data.draw(st.sampled_from(OPTIONS)) | data.draw(st.sampled_from(OPTIONS))
    options = {name: table() if value is None else value for name, value in options.items()}
    try:
        fleet, schema, _ = Table.of_frame(frame, options).read()
        assert np.isfinite(fleet.time).all() and (fleet.rul >= 0).all() and fleet.lengths.all()
        again((fleet, schema), frame, labelled=data.draw(st.booleans()))
    except UsageError:
        pass

"""Dates, workbooks, delimiters and WAV files that are easily misread."""

import io
import zipfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading import again, lives, read, train, write
from scipy.io import wavfile

from rul_exp.data.table import Table
from rul_exp.data.table.messages import NeedsOptions
from rul_exp.data.waveforms import Waveforms
from rul_exp.errors import UsageError


def dated(*stamps):
    return "unit,date,vib / " + " / ".join(f"a,{stamp},{i}" for i, stamp in enumerate(stamps))


def workbook(rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save("book.xlsx")
    return Path("book.xlsx")


@pytest.mark.parametrize(
    ("stamps", "days"),
    [
        (("24-01-30", "24-02-01"), 2),
        (("24/1/30 06:00", "24/2/1 18:00"), 2.5),
        (("24.01.30", "24.02.01"), 2),
        (("22-01-01", "23-06-01", "24-01-01"), 730),
        (("240131", "240201"), 1),
        (("2401311200", "2402011200"), 1),
        (("240131120000", "240201120000"), 1),
        (("24-Jan-30", "24-Feb-01"), 2),
        (("202412", "202501"), 31),
    ],
)
def test_a_year_that_may_be_first_is_asked_about_and_remembered(stamps, days):
    with pytest.raises(UsageError, match="data.year_first=true"):
        read(dated(*stamps))
    trained = train(dated(*stamps), year_first=True)
    assert trained[0].end[0] == again(trained, dated(*stamps)).end[0] == days


@pytest.mark.parametrize(
    ("stamps", "options"),
    [
        (("202401311200", "202402011200"), {}),
        (("20240131120000", "20240201120000"), {}),
        (("20240131120000500", "20240201120000500"), {}),
        (("2024013112", "2024020112"), {}),
        (("20240131 1200", "20240201 1200"), {}),
        (("20240131T120000Z", "20240201T130000+0100"), {}),
        (("20240131.0", "20240201.0"), {}),
        (("310124", "10224"), {"day_first": True}),
        (("31012024", "1022024"), {"day_first": True}),
        (("013120231200", "020120231200"), {"day_first": False}),
        (("201201011200", "201201021200"), {}),
        (("31-Jan-24", "01-Feb-24"), {}),
        (("2024年1月31日", "2024年2月1日"), {}),
        (("31/01/24", "01/02/24"), {}),
        (("01/31/24", "02/01/24"), {}),
        (("13-01-24", "14-01-24"), {"day_first": True}),
        (("240130", "240131"), {"year_first": False}),
    ],
)
def test_stamps_that_lie_one_day_apart(stamps, options):
    assert read(dated(*stamps), **options).end[0] == 1


def test_digits_in_a_column_of_dates_are_never_silently_numbers(caplog):
    with pytest.raises(UsageError, match="day_first=true for ddmmyyyy"):
        read(dated("31012024", "01022024"))
    read(dated("2023365", "2024001"))
    assert "'date' holds plain numbers" in caplog.text


def test_a_header_with_a_broken_or_a_merged_name():
    table = 'unit,cycle,"vib\n(mm)","a ""b""\nc" / a,1,1,3 / a,2,2,4'
    assert read(table).channels == ("vib (mm)", 'a "b" c')
    book = workbook([["unit", "cycle", "vib"], ["a", 1, 1, 3], ["a", 2, 2, 4]], ["C1:D1"])
    assert read(book).channels == ("vib", "vib 2")


def test_negative_numbers_as_accountants_write_them_in_a_code_block():
    table = "```csv / unit;cycle;vib / a;1;(1.200,5) / a;2;0,25- / a;3;2 / ```"
    assert read(table).values[:, 0].tolist() == [-1200.5, -0.25, 2]


def test_one_bad_stamp_does_not_turn_dates_into_numbers():
    with pytest.raises(UsageError, match="row 4.*99999999"):
        read(dated(20240131, 20240201, 99999999))


def test_a_model_that_read_stamps_as_numbers_still_does():
    trained = train("unit,time,vib / a,1,0 / a,2,1")
    assert again(trained, "unit,time,vib / a,202401311200,0").time[0] == 202401311200


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    rows = [["unit", "date", "vib"], ["a", datetime(2024, 12, 1), 1], ["a", "13/01/2024", 2]]
    with pytest.raises(UsageError, match="row 2.*swapped day and month"):
        read(workbook(rows), day_first=True)
    rows[1][1] = datetime(2024, 1, 14)
    assert read(workbook(rows)).end[0] == 1


@pytest.mark.parametrize(("stored", "failed"), [("", None), ("0", None), ("1", True)])
def test_a_formula_needs_its_stored_value(stored, failed):
    rows = [["=TODAY()"], ["unit", "cycle", "failed"], ["a", 1, 0], ["a", 2, "=1"]]
    with zipfile.ZipFile(io.BytesIO(workbook(rows).read_bytes())) as book:
        with zipfile.ZipFile("book.xlsx", "w") as copy:
            for name in book.namelist():
                xml = book.read(name).replace(b"<f>1</f>", f"<f>1</f><v>{stored}</v>".encode())
                copy.writestr(name, xml)
    if failed:
        assert lives(read(Path("book.xlsx"), event="failed")) == "a fails at 2"
    else:
        with pytest.raises(UsageError, match="cell C4.*Excel"):
            read(Path("book.xlsx"), event="failed")


def test_merged_cells_fill_their_range_and_a_merged_title_is_no_header():
    rows = [["Time"], ["unit", "cycle", "vib"], ["a", 1, 5], [None, 2], [None, 3, 7]]
    book = workbook(rows, ["A1:C1", "A3:A5", "C3:C4"])
    assert read(book).values[:, 0].tolist() == [5, 5, 7]


def test_a_sheet_under_a_long_title():
    book = workbook([*[["Setting", 1]] * 100, ["unit", "cycle", "vib"], ["a", 7, 1], ["a", 8, 2]])
    assert lives(read(book, time_is_age=True)) == "a fails at 8"
    assert lives(read(book, time_is_age=True, header_row=101)) == "a fails at 8"


def test_a_model_keeps_the_code_page_for_files_that_are_not_unicode():
    text = "unit,cycle,vib\nнасос,1,1\nнасос,2,2\n"
    Path("f.csv").write_text(text, encoding="cp1251")
    register = write("units.csv", "unit,load / насос,3")
    trained = train(Path("f.csv"), encoding="cp1251", register=register)
    for encoding in ("cp1251", "utf-8", "utf-16"):
        Path("g.csv").write_text(text, encoding=encoding)
        assert list(again(trained, Path("g.csv"), register=register).units) == ["насос"]


@pytest.mark.parametrize("member", ["fleet\\a.csv", "unit=a\\p.csv"])
def test_backslashes_in_a_zip(member):
    with zipfile.ZipFile("f.zip", "w") as archive:
        archive.writestr(member.partition("\\")[0] + "\\", "")
        for unit in "ab":
            archive.writestr(member.replace("a", unit), "cycle,vib\n1,1\n2,2\n")
    assert lives(read(Path("f.zip"))) == "a fails at 2, b fails at 2"


@pytest.mark.parametrize(
    "note", ["worn; noisy", "\t2024-01-01 00:00", "a|b", "day", "x" * 140_000], ids=len
)
@pytest.mark.parametrize("rows", [[2], [59], range(2, 101, 2), range(1, 101)], ids=str)
def test_no_note_changes_the_layout(note, rows):
    rows = rows if len(note) < 100 else rows[:1]
    body = [f"{i},a,{i},{i % 7},{note if i in rows else 'ok'}" for i in range(1, 101)]
    table = " / ".join([",unit,cycle,vib,note", *body])
    assert lives(read(table, channels=["vib"])) == "a fails at 100"


@pytest.mark.parametrize("setting", ["Setting 3 : 5", "Time\t12:00", "Limit\t5\t", "a,b;c"])
@pytest.mark.parametrize("length", [3, 100, 2000])
def test_a_header_under_any_number_of_settings(setting, length):
    table = " / ".join([*[setting] * length, "unit\tcycle\tvib", "a\t1\t5", "a\t2\t6"])
    assert lives(read(table)) == "a fails at 2"


def test_a_given_delimiter_and_header_row_are_remembered_where_they_fit():
    table = "cycle:of:the:test / unit:cycle:vib / a:1:5 / a:2:6"
    register = write("units.csv", "unit,load / a,3")
    trained = train(table, delimiter=":", header_row=2, register=register)
    for export in (table, "unit,cycle,vib / a,1,5 / a,2,6"):
        assert again(trained, export, register=register).values.tolist() == [[5, 3], [6, 3]]
    with pytest.raises(UsageError, match="data.delimiter.*data.header_row"):
        read(table, delimiter=":", header_row=1)
    with pytest.raises(UsageError, match="nothing in row 9"):
        read(table, header_row=9)
    with pytest.raises(UsageError, match="not a delimiter"):
        read(table, delimiter="::")


@pytest.mark.parametrize("length", [5, 200])
def test_an_export_above_a_wider_one_is_not_taken_for_a_title(length):
    rows = ["unit,cycle,vib", *(f"a,{i},1" for i in range(length))]
    rows += ["unit,cycle,vib,temp", *(f"b,{i},1,2" for i in range(50))]
    with pytest.raises(UsageError, match="row 2: data above the header"):
        read(" / ".join(rows))


@pytest.mark.parametrize("name", ["a\0\0", "\x1b[32ma\x1b[0m"], ids=["padded", "coloured"])
def test_padding_and_colour_do_not_split_a_unit(name):
    assert lives(read(f"unit,cycle,vib / {name},1,1 / a,2,2 / a,3,3")) == "a fails at 3"


def test_the_code_page_reaches_a_side_table_of_a_dataframe():
    Path("units.csv").write_text("unit,load\nнасос,3\n", encoding="cp1251")
    frame = pd.DataFrame({"unit": "насос", "cycle": [1, 2]})
    source = Table.of_frame(frame, {"encoding": "cp1251", "register": "units.csv"})
    assert source.read()[0].values.tolist() == [[3], [3]]


def test_an_open_quote_does_not_swallow_rows():
    with pytest.raises(UsageError, match="row 3.*never closed"):
        read('unit,cycle,note / a,1,ok / a,2,"5 inch / a,3,ok')


@pytest.mark.parametrize(
    ("parts", "cycles"),
    [
        (([1, 2], [1, 2, 3], [1]), [1, 2, 3, 4, 5, 6]),
        (([0, 1], [0, 1, 2], [0]), [0, 1, 2, 3, 4, 5]),
        (([1, 2], [3, 4, 5], [1]), [1, 2, 3, 4, 5, 6]),
        (([1], [1], [1, 2]), [1, 2, 3, 4]),
    ],
)
def test_cycles_count_on_through_a_units_files(parts, cycles):
    for unit in ("cell1", "cell2"):
        for number, part in zip((1, 2, 10), parts, strict=True):
            write(f"cells/{unit}/part{number}.csv", pd.DataFrame({"cycle": part, "vib": number}))
        write(f"flat/{unit}.csv", "cycle,vib / 1,1")
    with pytest.raises(NeedsOptions, match="data.parts=true"):
        read(Path("cells"))
    trained = train(Path("cells"), parts=True)
    assert trained[0].time.tolist() == again(trained, Path("cells")).time.tolist() == 2 * cycles
    assert (np.diff(trained[0].values[: len(cycles), 0]) >= 0).all()
    assert again(trained, Path("cells/cell2")).time.tolist() == cycles
    assert list(again(trained, Path("flat")).units) == ["cell1", "cell2"]


def tones(*signals):
    Path("tones/a").mkdir(parents=True)
    for number, signal in enumerate(signals, 1):
        wavfile.write(f"tones/a/{number}.wav", 8000, signal)
    return Waveforms(path=Path("tones"), sample_rate=8000)


TONE = 0.5 * np.sin(2 * np.pi * np.arange(800) / 16)


def test_a_tone_has_one_rms_in_every_wav_format_except_for_an_old_model():
    integers = [(TONE * 2**15).astype("i2"), (TONE * 2**31).astype("i4")]
    fleet, schema, _ = tones(*integers, (128 * TONE + 128.5).astype("u1"), TONE).read()
    assert fleet.readings(["axis1_rms"]) == pytest.approx(0.5**1.5, rel=0.01)
    assert again((fleet, schema), Path("tones")).values == pytest.approx(fleet.values)
    del schema.waveforms["full_scale"]
    old = again((fleet, schema), Path("tones")).readings(["axis1_rms"])
    assert old[0] == pytest.approx(2**15 * 0.5**1.5, rel=0.01)


@pytest.mark.parametrize("size", [3, 20, 44, 444])
def test_a_wav_file_must_be_whole_and_have_the_rate(size, caplog):
    source, cut = tones(TONE, TONE), Path("tones/a/2.wav")
    cut.write_bytes(cut.read_bytes()[:size])
    assert np.isnan(source.read()[0].readings(["axis1_rms"])[:, 0]).tolist() == [False, True]
    assert "2.wav" in caplog.text
    with pytest.raises(UsageError, match="8000 Hz.*4000"):
        replace(source, sample_rate=4000).read()

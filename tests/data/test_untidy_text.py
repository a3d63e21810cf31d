"""Delimiters at the ends of lines, and dates that are written in two ways."""

import pytest
from reading import read

from rul_exp.errors import UsageError

ROWS = [f"{unit},{t},{t * t + i}" for i, unit in enumerate("ab") for t in range(1, 41)]


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize(("header_end", "row_end"), [("", ","), ("", ",,"), (",", ""), (",", ",")])
@pytest.mark.parametrize("title", [[], ["Export of the pumps"]])
def test_delimiters_at_the_ends_of_lines(mark, header_end, row_end, title):
    lines = [*title, f"unit,cycle,x{header_end}", *(row + row_end for row in ROWS)]
    fleet = read(" / ".join(lines).replace(",", mark))
    assert fleet.checksum == read(" / ".join(["unit,cycle,x", *ROWS])).checksum


def test_a_cell_too_many_is_still_refused():
    with pytest.raises(UsageError, match="row 82: a value past the last of the header's 3"):
        read(" / ".join(["unit,cycle,x", *(f"{row}," for row in ROWS), "b,41,1,5"]))
    with pytest.raises(UsageError, match="row 82: 4 cells.*delimiter at the end"):
        read(" / ".join(["unit,cycle,x", *ROWS, "b,41,1,"]))


def dated(*dates):
    return read(" / ".join(["unit,date,x", *(f"a,{d},{i * i}" for i, d in enumerate(dates))]))


def test_iso_dates_beside_others():
    fleet = dated("2024-01-05", "2024-01-20 12:00:00", "25/01/2024", "3/2/2024")
    assert fleet.time.tolist() == [0, 15.5, 20, 29]
    with pytest.raises(UsageError, match="data.day_first=true"):
        dated("2024-01-05", "2024-01-20", "02/03/2024")
    with pytest.raises(UsageError, match="If all the dates are right, write them all as"):
        dated("2024-01-05 08:00:00", "2024-01-12 08:00:00", "19/01/2024 08:00")

"""Warranty returns as a list, with a row for each period of shipment and of return."""

import pytest
from reading import again, read, train
from test_life_tables import advice, groups

from rul_exp.errors import UsageError

HEADER = "ship_month,shipped,return_month,returns"


@pytest.mark.parametrize(
    "rows",
    [
        f"{HEADER} / 2024-01,100,2024-02,1 / 2024-01,100,2024-03,2 / 2024-02,50,2024-03,3",
        f"{HEADER} / 2,50,3,3 / 1,100,3,2 / 1,,2,1 / 1,,1,0",
        "Sales Date,Claim Date,Count,Units Sold / 2024-01-01,2024-02-01,1,100"
        " / 2024-01-01,2024-03-01,2,100 / 2024-02-01,2024-03-01,3,50",
        "built,quantity,MIS,claims / Jan-24,100,1,1 / Jan-24,100,2,2 / Feb-24,50,1,3",
        "cohort,age_months,failures,sold / 2024-01,1,1,100 / 2024-01,2,2,100 / 2024-02,1,3,50",
        "shipped,month,returned,sales / 2024-01,2024-02,1,100 / 2024-01,2024-03,2,100"
        " / 2024-02,2024-03,3,50",
    ],
)
def test_a_list_reads_as_its_chart(rows):
    trained = train(rows, warranty=True)
    assert trained[1].time_unit == "months" and not trained[0].channels
    for fleet in (trained[0], again(trained, rows), again(trained, rows, labelled=True)):
        assert groups(fleet) == "1 in 0-1, 2 in 1-2, 3 in 0-1, 47 past 1, 97 past 2"
    assert "as 150 units, 6 of them failed:\n  train data.warranty=true" in advice(rows)


def test_a_pair_without_a_row_had_no_returns():
    rows = f"{HEADER} / 2024-01,100,2024-04,2 / 2024-02,50,2024-03,1 / 2024-03,20,,"
    fleet = read(rows, warranty=True)
    assert groups(fleet) == "1 in 0-1, 2 in 2-3, 20 past 1, 49 past 2, 98 past 3"
    assert not fleet.entry.any()


def test_without_the_units_shipped_no_command_is_advised():
    rows = "ship_month,return_month,count / 2024-01,2024-02,1 / 2024-01,2024-03,2"
    assert "lacks the units shipped" in (said := advice(rows)) and "  train" not in said
    with pytest.raises(UsageError, match="lacks the units shipped"):
        read(rows, warranty=True)


@pytest.mark.parametrize(
    "rows",
    [
        "install_date,age,qty,status / 2024-01-01,5,2,F / 2024-02-01,7,9,S",
        "install_date,failure_date,qty / 2024-01-01,2024-03-04,2 / 2024-02-01,,9",
        "install_date,age,failures,survivors / 2024-01-01,5,2,8 / 2024-02-01,7,3,9",
        "install_date,age,failed / 2024-01-01,5,1 / 2024-02-01,7,0",
    ],
)
def test_plain_life_data_is_no_list_of_returns(rows):
    assert "warranty" not in advice(rows)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-01,9,2024-02,1", "row 3.*same two periods"),
        ("2024-01,8,2024-03,1", "row 3.*one number of units shipped"),
        ("2024-01,9,2023-12,1", "row 3.*before they were shipped"),
        ("2024-01,9,,5", "row 3.*have no period"),
        ("2024-01,9,March,1", "row 3.*this is no period"),
        ("2024-01,9,2024-03,-1", "row 3.*is no count"),
        ("2024-01,9,2024-03,9", "9 units were shipped, and 10 returned"),
        ("2024-01,9,2024-03-17,1", "different kinds of period"),
    ],
)
def test_a_faulty_list_is_refused(row, message):
    with pytest.raises(UsageError, match=message):
        read(f"{HEADER} / 2024-01,9,2024-02,1 / {row}", warranty=True)

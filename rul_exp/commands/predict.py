"""`rul-exp predict`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import rul_exp
from rul_exp.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

ROWS_SHOWN = 30
LIVES = ("rul_mean", "lower", "upper", "act_within")


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "rul-exp predict", description="Each unit's remaining life, most urgent first."
    )
    add = parser.add_argument
    add("run", help="a run folder or an MLflow run id")
    add("file", type=Path, help="a table like the training data, with each unit's whole history")
    add("overrides", nargs="*", help="how to read it: data.day_first=true, data.sheet=NAME, ...")
    add("--out", type=Path, help="write every result to this CSV file")
    add("--level", type=float, default=0.9, help="of the interval (default: 0.9)")
    add("--horizon", type=float, help="add the probability of failure within this time")
    add("--risk", type=float, help="add the latest time to act at this probability of failure")
    add("--every-row", action="store_true", help="not only each unit's last row")
    chosen = parser.parse_intermixed_args(args)
    if chosen.out and chosen.out.resolve() == chosen.file.resolve():
        raise UsageError("--out would overwrite the input. Choose another name.")

    from rul_exp.advice import Question
    from rul_exp.commands.data import data_options
    from rul_exp.reporting.csv import write_csv

    predictor = rul_exp.load(chosen.run)
    schema = predictor.schema
    question = Question(chosen.level, chosen.horizon, chosen.risk, chosen.every_row)
    question.check(predictor.life.cap)
    table = predictor.advise(predictor.read(chosen.file, data_options(chosen.overrides)), question)
    if chosen.out:
        write_csv(table, chosen.out)

    shown = table.head(ROWS_SHOWN) if chosen.out else table
    print(f"Remaining life in {schema.time_unit}, with {100 * chosen.level:g}% intervals\n")
    print(readable(shown, predictor.life.cap).to_string(index=False))
    if failed := table.loc[table["failed"], "unit"].nunique():
        print(f"\n{failed} units have failed already, as the file says, and come last.")
    if chosen.out:
        print(f"\nAll {len(table)} rows are in {chosen.out}")


def readable(table: "pd.DataFrame", cap: float) -> "pd.DataFrame":
    def life(value: float) -> str:
        return f"at least {cap:g}" if value >= cap else f"{value:.1f}"

    table = table.dropna(axis=1, how="all")
    shown = table[["unit", "time"]].copy()
    for column in [name for name in LIVES if name in table]:
        shown[column] = table[column].map(life)
    shown["rul_mean"] = shown["rul_mean"].mask(table["at_cap"], life(cap))
    if "act_by" in table:
        dates = table["act_by"].dtype.kind == "M"
        shown["act_by"] = table["act_by"].map(("{:%Y-%m-%d %H:%M}" if dates else "{:.1f}").format)
    if "p_failure" in table:
        shown["p_failure"] = table["p_failure"].map(percentage)
    shown["note"] = table["caveat"]
    if table["unit"].is_unique:
        shown = shown.astype(object)
        shown.loc[table["failed"], shown.columns[2:]] = ""
        shown.loc[table["failed"], "note"] = "failed"
    return shown


def percentage(probability: float) -> str:
    if not 0.001 <= probability <= 0.999:
        return "<0.1%" if probability < 0.5 else ">99.9%"
    return f"{probability:.1%}"

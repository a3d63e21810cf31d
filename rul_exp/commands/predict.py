"""`rul-exp predict`."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import rul_exp
from rul_exp.atomic import check_writable, is_standard_output
from rul_exp.errors import UsageError
from rul_exp.inputs import protect, real, user_path
from rul_exp.runner.console import collecting_warnings, visible
from rul_exp.words import percentage

if TYPE_CHECKING:
    import pandas as pd

ROWS_SHOWN = 30
LIVES = ("rul_mean", "lower", "upper", "act_within", "replace_within")


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "rul-exp predict", description="Each unit's remaining life, most urgent first."
    )
    add = parser.add_argument
    add("run", help="a run folder or an MLflow run id")
    add("file", type=Path, help="a table like the training data, with each unit's whole history")
    add(
        "overrides",
        nargs="*",
        help="how to read it, as data.sheet=NAME; and your costs, as maintenance.failure_cost=20",
    )
    add("--out", type=user_path, help="write every result to this CSV file, or .xlsx workbook")
    add("--page", type=user_path, help="write an HTML page for whoever plans the maintenance")
    add("--level", type=float, default=0.9, help="of the interval (default: 0.9)")
    add("--horizon", type=times, help="add the probability of failure within it: 30, or 7,30,90")
    add("--risk", type=float, help="add the latest time to act at this risk, for one decision")
    add("--every-row", action="store_true", help="not only each unit's last row")
    add("--no-reasons", action="store_true", help="leave out the reasons, which is faster")
    chosen = parser.parse_intermixed_args(args)
    outputs = [path for path in (chosen.out, chosen.page) if path]
    protect(chosen.file)
    _check_outputs(outputs)

    from rul_exp.planning.advice import Question
    from rul_exp.planning.outlook import lifetime_risk, outlook
    from rul_exp.reporting.csv import write_table
    from rul_exp.runner.overrides import by_section

    options = by_section(chosen.overrides, "data", "maintenance")
    predictor = rul_exp.load(chosen.run)
    schema, costs = predictor.schema, predictor.costs_with(options["maintenance"])
    question = Question(
        chosen.level, chosen.horizon, chosen.risk, chosen.every_row, costs, not chosen.no_reasons
    )
    question.check(predictor.life.cap, schema)
    with collecting_warnings() as notes:
        fleet = predictor.read(chosen.file, options["data"])
    _check_outputs(outputs)  # Only now is every input known.
    answer = outlook(predictor, fleet, question)
    table = answer.table
    if chosen.out:
        write_table(table, chosen.out)
    if chosen.page:
        from rul_exp.planning.page.page import write_fleet_page

        if question.every_row or not question.reasons:
            answer = outlook(predictor, fleet, replace(question, every_row=False, reasons=True))
        write_fleet_page(chosen.page, predictor, answer, question, chosen.file.name, notes)
    if any(map(is_standard_output, outputs)):
        return

    shown = table.head(ROWS_SHOWN) if outputs else table
    print(f"Remaining life in {schema.time_unit}, with {100 * chosen.level:g}% intervals\n")
    print(readable(shown, predictor.life.cap).to_string(index=False))
    for ending in question.horizons if predictor.renewal else ():
        total = table.drop_duplicates("unit", keep="last")[f"expected_failures{ending}"].sum()
        failures = f"{total:,.1f} failures{ending.replace('_', ' ')}"
        print(f"\nThe fleet can expect {failures}, with those that follow a repair.")
    if "count" in table:
        running = table[~table["failed"]].drop_duplicates("unit", keep="last")
        for ending in question.horizons:
            due = f"{running['count'] @ running[f'p_failure{ending}']:,.1f} failures"
            among = f"among the {running['count'].sum():,} units in service"
            print(f"\nExpect {due}{ending.replace('_', ' ')} {among}.")
    if chosen.risk:
        print(f"\n{lifetime_risk(predictor, chosen.risk, answer.costs)}")
    if question.reasons and (shown["reasons"][~shown["failed"]] != "").any():
        print("\nA reason is the change against a healthy reading: an association, not a cause.")
    if failed := fleet.weights[fleet.failed].sum():
        ended = "lives have ended in failure" if predictor.renewal else "units have failed already"
        print(f"\n{failed} {ended}, as the file says, and come last.")
    if chosen.out:
        print(f"\nAll {len(table)} rows are in {chosen.out}")
    if chosen.page:
        print(f"\nThe plan for all {fleet.weights.sum()} units is in {chosen.page}")


def times(typed: str) -> float | list[float]:
    return [float(time) for time in typed.split(",")] if "," in typed else float(typed)


def _check_outputs(paths: list[Path]) -> None:
    for path in paths:
        check_writable(path)
        if path.is_dir():
            raise UsageError(f"An output needs the name of a file, and {path} is a folder.")
    if len(paths) == 2:
        first, second = paths
        if real(first) == real(second) or (all(map(Path.exists, paths)) and first.samefile(second)):
            raise UsageError("--out and --page name the same file. Choose another name for one.")


def readable(table: "pd.DataFrame", cap: float) -> "pd.DataFrame":
    def life(value: float) -> str:
        return f"at least {cap:g}" if value >= cap else f"{value:.1f}"

    table = table.dropna(axis=1, how="all")
    shown = table.filter(["unit", "time", "count"]).copy()
    for column in [name for name in LIVES if name in table]:
        shown[column] = table[column].map(life, na_action="ignore").fillna("not yet")
    shown["rul_mean"] = shown["rul_mean"].mask(table["at_cap"], life(cap))
    for column in [name for name in ("act_by", "replace_by") if name in table]:
        style = "{:%Y-%m-%d %H:%M}" if table[column].dtype.kind == "M" else "{:.1f}"
        shown[column] = table[column].map(style.format, na_action="ignore").fillna("")
    for column in [name for name in table if name.startswith("p_failure")]:
        shown[column] = table[column].map(percentage)
    for column in [name for name in table if name.startswith("expected_failures")]:
        shown[column] = table[column].map("{:.2f}".format)
    if "reasons" in table:
        shown["reasons"] = table["reasons"]
    shown["note"] = table["caveat"]
    if table["unit"].is_unique:
        shown = shown.astype(object)
        shown.loc[table["failed"], shown.columns[2 + ("count" in shown) :]] = ""
        shown.loc[table["failed"], "note"] = "failed"
    # Spelled out here, and not only as it is printed, so that the columns line up.
    return shown.map(lambda cell: visible(cell) if isinstance(cell, str) else cell)

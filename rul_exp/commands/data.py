"""`rul-exp data fetch`, `check` and `example`. None of them loads torch."""

import argparse
from pathlib import Path
from typing import Any

from rul_exp.errors import UsageError

FETCHABLE = ("fd001", "fd002", "fd003", "fd004", "cmapss", "battery")


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser("rul-exp data")
    verbs = parser.add_subparsers(dest="verb", required=True)
    fetching = verbs.add_parser("fetch", help="download or import a data set, and verify it")
    fetching.add_argument("name", choices=FETCHABLE, type=str.lower)
    fetching.add_argument("--from", dest="source", type=Path, help="a copy you already have")
    fetching.add_argument("--mirror", action="append", help="an address to use; may be repeated")
    checking = verbs.add_parser("check", help="how a table would be read")
    checking.add_argument("file", type=Path)
    checking.add_argument("overrides", nargs="*", help="as for a run: data.event=failed")
    writing = verbs.add_parser("example", help="write a small simulated table")
    writing.add_argument("file", type=Path)
    chosen = parser.parse_args(args)
    if chosen.verb == "fetch":
        fetch(chosen.name, chosen.source, chosen.mirror)
    elif chosen.verb == "check":
        check(chosen.file, chosen.overrides)
    else:
        example(chosen.file)


def fetch(name: str, source: Path | None, mirrors: list[str] | None) -> None:
    from rul_exp.data import battery_files, cmapss_files
    from rul_exp.data.source import data_folder

    if source and not source.exists():
        raise UsageError(f"{source} does not exist.")
    try:
        if name == "battery":
            if source:
                battery_files.install(source)
            cells = battery_files.summary(mirrors)["cell"].nunique()
            print(f"battery: {cells} cells in {data_folder()}")
            return
        for subset in [s.upper() for s in (FETCHABLE[:4] if name == "cmapss" else [name])]:
            if source:
                cmapss_files.install(source, subset)
            if bad := cmapss_files.altered(subset, cmapss_files.subset_files(subset, mirrors)):
                raise UsageError(
                    f"{', '.join(bad)} in {data_folder()} fails its checksum. Delete it and fetch "
                    "again."
                )
            print(f"{subset}: verified in {data_folder()}")
    except OSError as error:
        raise UsageError(f"{error}. Set RUL_EXP_DATA to a folder you can write to.") from None


def data_options(overrides: list[str]) -> dict[str, Any]:
    """`data.key=value` overrides, in Hydra's grammar as for a run."""
    if not overrides:
        return {}
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    from rul_exp.runner.mistakes import explain

    try:
        parsed = OverridesParser.create().parse_overrides(overrides)
    except HydraException as error:
        raise explain(error, []) from None
    return {override.key_or_group.removeprefix("data."): override.value() for override in parsed}


def check(file: Path, overrides: list[str]) -> None:
    import numpy as np
    import pandas as pd

    from rul_exp.data.table import Table
    from rul_exp.parts import build

    options = {k: v for k, v in data_options(overrides).items() if k not in ("data", "cap")}
    fleet, schema, layout = build("data", options | {"path": file}, Table).read()

    lives = np.quantile(fleet.end, [0, 0.5, 1])
    print(f"Read as   {layout}")
    print(f"Rows      {len(fleet.time)}, usually {fleet.step:g} {schema.time_unit} apart")
    print(f"Unit      '{schema.unit}': {len(fleet)} units ({', '.join(fleet.units[:5])}, ...)")
    kind = "dates" if schema.dates else "age" if schema.time_is_age else "a calendar"
    first, last = fleet.identify(np.arange(len(fleet.time)))["time"].agg(["min", "max"])
    print(f"Time      '{schema.time}', read as {kind}, from {first} to {last}")
    print(f"Outcome   {fleet.failed.sum()} failed, {(~fleet.failed).sum()} still running")
    print("Last age  least {:g}, median {:g}, most {:g}".format(*lives), schema.time_unit)
    if fleet.channels:
        readings = pd.DataFrame(fleet.values, columns=fleet.channels)
        summary = readings.agg(["min", "mean", "max"]).T.assign(missing=readings.isna().sum())
        print(summary.rename_axis(columns="Channel").to_string(float_format="{:.6g}".format))


def example(file: Path) -> None:
    import numpy as np
    import pandas as pd

    from rul_exp.data.demo import Demo
    from rul_exp.reporting.csv import write_csv

    if file.exists():
        raise UsageError(f"{file} exists already. Choose another name.")
    fleet, _ = Demo(units=80, sensors=4, censored=0.4).simulate()
    failed = np.zeros(len(fleet.time), dtype=int)
    failed[fleet.last_rows] = fleet.failed
    table = fleet.identify(np.arange(len(fleet.time))).rename(columns={"time": "cycle"})
    table = table.join(pd.DataFrame(fleet.values, columns=fleet.channels)).assign(failed=failed)
    write_csv(table, file)
    print(f"Wrote {file}: {len(fleet)} simulated units, {fleet.failed.sum()} of them failed")

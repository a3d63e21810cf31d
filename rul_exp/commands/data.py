"""`rul-exp data fetch`, `check` and `example`. None of them loads torch."""

import argparse
from pathlib import Path
from typing import Any

from rul_exp.errors import UsageError
from rul_exp.inputs import protect_files, real, user_path

FETCHABLE = ("fd001", "fd002", "fd003", "fd004", "cmapss", "battery", "hust", "femto")
FOR_THE_RUN = ("cap", "val_fraction", "calibration_fraction", "calibration_range", "split_seed")


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser("rul-exp data")
    verbs = parser.add_subparsers(dest="verb", required=True)
    fetching = verbs.add_parser("fetch", help="download or import a data set, and verify it")
    fetching.add_argument("name", choices=FETCHABLE, type=str.lower)
    fetching.add_argument("--from", dest="source", type=user_path, help="a copy you already have")
    fetching.add_argument("--mirror", action="append", help="an address to use; may be repeated")
    checking = verbs.add_parser("check", help="how a table would be read")
    checking.add_argument("file", type=Path)
    checking.add_argument("overrides", nargs="*", help="as for a run: data.event=failed")
    writing = verbs.add_parser("example", help="write a small simulated table")
    writing.add_argument("file", type=user_path)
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
    if source and real(source).is_relative_to(real(data_folder())):
        protect_files(source)
    try:
        if name in ("hust", "femto"):
            fetch_published(name, source, mirrors)
            return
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


def fetch_published(name: str, source: Path | None, mirrors: list[str] | None) -> None:
    from omegaconf import OmegaConf

    from rul_exp.data.published import Published
    from rul_exp.options import CONFIG_DIR
    from rul_exp.parts import build

    spec: Any = OmegaConf.to_container(OmegaConf.load(CONFIG_DIR / "data" / f"{name}.yaml"))
    published = build("data", spec | {"mirrors": mirrors}, Published)
    if source:
        published.install(source)
    published.fetch()
    print(f"{name}: verified in {published.folder}")


def data_options(overrides: list[str]) -> dict[str, Any]:
    """`data.key=value` overrides, in Hydra's grammar as for a run."""
    from rul_exp.runner.overrides import parsed

    return {key.removeprefix("data."): value for key, value in map(parsed, overrides)}


def check(file: Path, overrides: list[str]) -> None:
    from rul_exp.data.table import Table
    from rul_exp.data.table.check import check as check_table
    from rul_exp.data.table.files.folders import NotOneTable
    from rul_exp.data.table.messages import as_overrides
    from rul_exp.data.waveforms import Waveforms

    given = data_options(overrides)
    source = given.pop("data", "waveforms" if "sample_rate" in given else "table")
    given = {"path": str(file)} | {name: value for name, value in given.items() if name != "path"}
    options = {name: value for name, value in given.items() if name not in FOR_THE_RUN}
    kind, source = (Waveforms, source) if source == "waveforms" else (Table, "table")
    try:
        print(check_table(kind, options, f"rul-exp data={source} {as_overrides(**given)}"))
    except NotOneTable as error:
        command = f"rul-exp data=waveforms {as_overrides(path=str(file))} data.sample_rate=HZ"
        raise UsageError(
            f"{error}\n\nWith the sample rate filled in, this reads it:\n  {command}"
        ) from None


def example(file: Path) -> None:
    import numpy as np
    import pandas as pd

    from rul_exp.data.demo import Demo
    from rul_exp.reporting.csv import write_table

    if file.exists():
        raise UsageError(f"{file} exists already. Choose another name.")
    fleet, _ = Demo(units=80, sensors=4, censored=0.4).simulate()
    failed = np.zeros(len(fleet.time), dtype=int)
    failed[fleet.last_rows] = fleet.failed
    table = fleet.identify(np.arange(len(fleet.time))).rename(columns={"time": "cycle"})
    table = table.join(pd.DataFrame(fleet.values, columns=fleet.channels)).assign(failed=failed)
    write_table(table, file)
    print(f"Wrote {file}: {len(fleet)} simulated units, {fleet.failed.sum()} of them failed")

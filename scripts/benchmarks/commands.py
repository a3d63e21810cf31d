"""Whole commands, timed from outside."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir

import numpy as np
import pandas as pd

from rul_exp.data.demo import Demo
from rul_exp.data.source import data_folder

Row = dict[str, object]


def timed(arguments: list[str], environment: dict[str, str] | None = None) -> tuple[float, int]:
    """The seconds that Python takes with these, and the peak megabytes of its largest process."""
    # From a small parent, since a child's peak starts at the size of the process it forked from.
    launcher = (
        "import resource, subprocess, sys\n"
        "done = subprocess.run(sys.argv[1:], capture_output=True, text=True)\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)\n"
        "sys.exit(done.returncode and (done.stderr or 1))"
    )
    started = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-S", "-c", launcher, sys.executable, *arguments], env=environment
    )
    return time.perf_counter() - started, megabytes(int(peak))


def run(command: str) -> Row:
    seconds, peak = timed(["-m", "rul_exp", *command.split()])
    return {"command": f"rul-exp {command}", "seconds": round(seconds, 2), "peak MB": peak}


def megabytes(max_rss: int) -> int:
    return max_rss // (2**20 if sys.platform == "darwin" else 2**10)


def write_table(name: str, rows: int) -> None:
    fleet, _ = Demo(units=rows // 185, sensors=29).simulate()
    table = fleet.identify(np.arange(len(fleet.time)))
    table.join(pd.DataFrame(fleet.values, columns=fleet.channels)).to_csv(name, index=False)


def commands() -> Iterator[Row]:
    os.environ["RUL_EXP_DATA"] = str(data_folder().resolve())
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield run("--help")
        yield run("list")
        yield run("data=fd004")
        yield run("trainer=debug")
        write_table("100k.csv", 100_000)
        write_table("1m.csv", 1_000_000)
        yield run("data=table data.path=100k.csv hydra.run.dir=run")
        yield run("data=table data.path=1m.csv")
        write_table("20k.csv", 20_000)
        yield run("predict run 20k.csv")

"""Whole commands, timed from outside."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext

import numpy as np
import pandas as pd

from benchmarks.contenders import released_code
from rul_exp.data.demo import Demo
from rul_exp.data.source import data_folder

Row = dict[str, object]
CONCRETE = "model=concrete_lstm data=fd003"
ITS_SETTINGS = "trainer.max_epochs=15 uncertainty.samples=50 fit.bf16=false"
# Each with its number of rounds, of which the best counts.
COMPARED = [
    ("default", "data=fd004", 2),
    ("default, one core busy", "data=fd004", 1),
    ("its network", "model=history_mlp data=fd004", 2),
    ("Lin and Li", CONCRETE, 1),
    ("the same, with the release's settings", f"{CONCRETE} {ITS_SETTINGS}", 1),
]


def run(command: str, environment: dict[str, str] | None = None) -> Row:
    """Wall time, and the peak resident memory of the process."""
    # From a small parent, since a child's peak starts at the size of the process it forked from.
    launcher = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True)\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    started = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-S", "-c", launcher, sys.executable, "-m", "rul_exp", *command.split()],
        env=environment,
    )
    seconds = round(time.perf_counter() - started, 2)
    return {"command": f"rul-exp {command}", "seconds": seconds, "peak MB": megabytes(int(peak))}


def megabytes(max_rss: int) -> int:
    return max_rss // (2**20 if sys.platform == "darwin" else 2**10)


def write_table(name: str, rows: int) -> None:
    fleet, _ = Demo(units=rows // 185, sensors=29).simulate()
    table = fleet.identify(np.arange(len(fleet.time)))
    table.join(pd.DataFrame(fleet.values, columns=fleet.channels)).to_csv(name, index=False)


def beside_the_release() -> Iterator[Row]:
    """The same commands with the release's code and with this, in turn."""
    os.environ["RUL_EXP_DATA"] = str(data_folder().resolve())
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with released_code() as release, tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, command, rounds in COMPARED:
            with one_busy_core() if "busy" in name else nullcontext():
                trials = [
                    [run(command, side)["seconds"] for side in (release, None)]
                    for _ in range(rounds)
                ]
            before, now = np.min(np.array(trials, dtype=float), axis=0)
            yield {"case": name, "command": command, "release, s": before, "now, s": now}


@contextmanager
def one_busy_core() -> Iterator[None]:
    spinner = subprocess.Popen([sys.executable, "-S", "-c", "while True: pass"])
    try:
        yield
    finally:
        spinner.kill()
        spinner.wait()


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

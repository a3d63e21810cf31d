"""The same work with an earlier release's code and with this, in turn."""

import compileall
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import Row, timed
from rul_exp.data.source import data_folder
from rul_exp.tracking.client import import_store

RELEASE = "2031dfd"
ROOT = Path(__file__).resolve().parents[2]
TARGETS = {
    "fd004": "2x",
    "table": "2x",
    "fit": "3x",
    "predict": "1.5x",
    "sweep": "2.5x",
    "large": "100 s, 4 GB",
}
# The first call pays for the imports.
WARM_FIT = """
import json, sys, time, pandas, rul_exp
table = pandas.read_csv(sys.argv[1])
few = table[table["unit"].isin(table["unit"].unique()[:12])].iloc[::10].drop(columns="failed")
rul_exp.fit(few, "trainer.max_epochs=1", "blend.trees=4")
started = time.perf_counter()
metrics = rul_exp.fit(table, "data.event=failed").metrics
json.dump(metrics | {"seconds": time.perf_counter() - started}, open("metrics.json", "w"))
"""


@dataclass
class Side:
    """One version of the code. Each piece of work gets a new folder, and so a new MLflow store."""

    code: Path
    folder: Path
    large: Path

    def measure(self, name: str) -> dict[str, float]:
        """`seconds`, `megabytes`, and the mean `rmse` of the runs that it made."""
        cells = data_folder() / "fleets" / "severson_b12.csv.gz"
        table, trained = ["data=table", "data.event=failed"], self.folder / "table" / "run"
        if name == "predict" and not trained.exists():
            self.measure("table")
        run = "hydra.run.dir=run"
        arguments = {
            "fd004": ["data=fd004", run],
            "table": [*table, f"data.path={cells}", run],
            "predict": ["predict", str(trained), str(cells), "--out", "forecasts.csv"],
            "sweep": ["-m", "data=fd001", "seed=0,1,2,3", "hydra.sweep.dir=run"],
            "large": [*table, f"data.path={self.large}", "data.max_megabytes=2048", run],
        }
        python = (
            ["-c", WARM_FIT, str(cells)] if name == "fit" else ["-m", "rul_exp", *arguments[name]]
        )
        with tempfile.TemporaryDirectory() as scratch:
            folder = trained.parent if name == "table" else Path(scratch)
            if name == "table":
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir(parents=True)
            with chdir(folder):
                seconds, megabytes = timed(python, os.environ | {"PYTHONPATH": str(self.code)})
            places = ("metrics.json", "run/metrics.json", "run/*/metrics.json")
            runs = [json.loads(path.read_bytes()) for p in places for path in folder.glob(p)]
        return {
            "seconds": runs[0]["seconds"] if name == "fit" else seconds,
            "megabytes": megabytes,
            "rmse": float(np.mean([metrics["test/rmse"] for metrics in runs] or [np.nan])),
        }


def write_large_table(path: Path, rows: int) -> None:
    """Units of about 500 rows, of which 30% are still running, and 20 noisy channels that drift."""
    rng, units = np.random.default_rng(0), rows // 450
    life = (600 * rng.weibull(4, units)).astype(int) + 10
    seen = np.where(rng.random(units) < 0.7, life, 1 + life * rng.uniform(0.4, 0.99, units) // 1)
    lengths = seen.astype(int)
    unit = np.repeat(np.arange(units), lengths)[:rows]
    time = np.arange(len(unit)) - (np.cumsum(lengths) - lengths)[unit] + 1
    columns, wear = (
        {"unit": unit, "time": time, "failed": 1 * (time == life[unit])},
        (time / life[unit]) ** 2,
    )
    for channel in range(20):
        own = rng.normal(0, 0.3, units)[unit] + rng.normal(0, 0.5, len(unit))
        columns[f"sensor_{channel + 1}"] = own + rng.normal(0, 2) * wear
    pd.DataFrame(columns, copy=False).to_parquet(path)


def beside_the_release(names: list[str], release: Path, rounds: int, rows: int) -> Iterator[Row]:
    """The fastest of the rounds counts. `predict` gets at least three, and `large` only one."""
    os.environ["RUL_EXP_DATA"] = str(data_folder().resolve())
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    # So that neither side pays for compiling, or for reading the libraries from the disk.
    for code in (release, ROOT):
        compileall.compile_dir(code / "rul_exp", quiet=2)
    for library in ("matplotlib.figure", "sklearn.tree", "pytorch_lightning"):
        import_module(library)
    import_store()
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder) / "large.parquet"
        if "large" in names:
            write_large_table(large, rows)
        sides = [Side(code, Path(folder) / str(i), large) for i, code in enumerate((release, ROOT))]
        for name in names:
            count = {"predict": max(rounds, 3), "large": 1}.get(name, rounds)
            trials = [[side.measure(name) for side in sides] for _ in range(count)]
            before, now = (
                min(own, key=lambda trial: trial["seconds"]) for own in zip(*trials, strict=True)
            )
            row: Row = {
                "work": name,
                "release, s": round(before["seconds"], 1),
                "now, s": round(now["seconds"], 1),
                "speed-up": round(before["seconds"] / now["seconds"], 2),
                "target": TARGETS[name],
                "release, GB": round(before["megabytes"] * 2**20 / 1e9, 1),
                "now, GB": round(now["megabytes"] * 2**20 / 1e9, 1),
                "release, RMSE": round(before["rmse"], 2),
                "now, RMSE": round(now["rmse"], 2),
            }
            print(row, file=sys.stderr, flush=True)
            yield row

"""`docs/results.md`, from the ledger."""

import shlex

import numpy as np
import pandas as pd

from reproduction import ledger
from reproduction.ledger import Entry
from reproduction.published import PUBLISHED
from reproduction.tables import SWEEPS, TABLES, Table, jobs
from rul_exp import __version__
from rul_exp.reporting.page import markdown, number

# Whether a larger (1) or a smaller (-1) value is the worse, for the metrics that compare.
WORSE = {"rmse": 1, "mae": 1, "mape": 1, "score": 1, "pinaw": 1, "nmpiw": 1, "picp": -1}

INTRODUCTION = """\
# Results

`scripts/reproduce` writes this page from the runs' own metrics; do not edit it. A figure in
brackets is the paper's, and † marks an error, width or coverage that is more than 10% worse.
[Methods](methods.md#where-results-fall-short) gives the causes. Where there are several seeds, a
cell is their mean ± standard deviation; the long runs have one seed. With 100 test engines, one
RMSE carries about ±1 of sampling noise.

‡ marks a row that was measured with an earlier release, at or before the commit shown, and not run
again. Since release 0.1 a calibrated forecast has its own mean and longer tails, and MResNet9 has
its authors' initial weights, so those rows would now differ.

`scripts/reproduce NAME` repeats one sweep, and `--help` lists the names. A sweep that is
interrupted resumes when it is started again.

Time is CPU minutes per run, on {hardware}. All the runs together took {hours:.1f} CPU hours.
"""


def render(entries: list[Entry]) -> str:
    hardware = "; ".join(sorted({entry["hardware"] for entry in entries}))
    sections = [_section(table, entries) for table in TABLES]
    sections[0] += _pooled_coverage([entry for entry in entries if entry["sweep"] == "default"])
    hours = sum(entry["cpu_minutes"] for entry in entries) / 60
    return "\n".join([INTRODUCTION.format(hardware=hardware, hours=hours), *sections])


def _section(table: Table, entries: list[Entry]) -> str:
    rows = []
    changes = [job.changes.split() for sweep in table.sweeps for job in jobs(sweep)]
    shared = set.intersection(*map(set, changes))
    for sweep in table.sweeps:
        for job in jobs(sweep):
            runs = [e for e in entries if e["sweep"] == sweep and ledger.job(e) == job]
            published = PUBLISHED.get((job.method, job.data), {})
            own = [change for change in job.changes.split() if change not in shared]
            row = {"method": " ".join([job.method, *own]), "data": job.data}
            for key in table.metrics.split():
                row[key.removeprefix("test/")] = _cell(runs, key, published.get(key))
            row["seeds"] = ", ".join(str(run["seed"]) for run in runs) or "not run"
            row["time"] = f"{np.mean([run['cpu_minutes'] for run in runs]):.1f}" if runs else "-"
            earlier = any(run["version"] != __version__ for run in runs)
            row["commit"] = ", ".join(sorted({run["commit"] for run in runs})) + " ‡" * earlier
            rows.append(row)
    commands = "\n".join(f"rul-exp -m {shlex.join(SWEEPS[name].split())}" for name in table.sweeps)
    grid = markdown(pd.DataFrame(rows))
    return f"## {table.title}\n\n{table.text}\n\n```\n{commands}\n```\n\n{grid}\n"


def _cell(runs: list[Entry], key: str, published: float | None) -> str:
    values = pd.Series([run["metrics"].get(key) for run in runs], dtype=float)
    text = number(values.mean()) + (f" ± {number(values.std())}" if values.count() > 1 else "")
    if published is None:
        return text
    worse = WORSE.get(key.partition("/")[2].partition("_")[0], 0)
    falls_short = worse * (values.mean() / published - 1) > 0.1
    return f"{text} ({published:g}){' †' if falls_short else ''}"


def _pooled_coverage(runs: list[Entry]) -> str:
    def pooled(prefix: str) -> float:
        rows = [run["metrics"] for run in runs]
        shares, sizes = ([row[f"{prefix}/{key}"] for row in rows] for key in ("picp_90", "n"))
        return float(np.average(shares, weights=sizes))

    if not runs:
        return ""
    return (
        f"\nPooled over these runs, the 90% interval covers {pooled('test'):.3f} of the test "
        f"engines, and {pooled('test_by_true/0-30'):.3f} of those with a true RUL up to 30.\n"
    )

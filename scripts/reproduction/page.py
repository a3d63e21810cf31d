"""`docs/results.md`, from the ledger."""

import numpy as np
import pandas as pd

from reproduction.ledger import Entry
from reproduction.published import PUBLISHED
from reproduction.tables import SWEEPS, TABLES, Table, jobs
from rul_exp.reporting.page import markdown, number

INTRODUCTION = """\
# Results

`scripts/reproduce` writes this page from the runs' own metrics; do not edit it. A figure in
brackets is the paper's. Where there are several seeds, a cell is their mean ± standard deviation;
the long runs have one seed. With 100 test engines, one RMSE carries about ±1 of sampling noise.
[Methods](methods.md#where-results-fall-short) discusses the results that fall short of their paper.

Time is CPU minutes per run, on {hardware}.
"""


def render(entries: list[Entry]) -> str:
    hardware = "; ".join(sorted({entry["hardware"] for entry in entries}))
    sections = [_section(table, entries) for table in TABLES]
    sections[0] += _pooled_coverage([entry for entry in entries if entry["sweep"] == "default"])
    return "\n".join([INTRODUCTION.format(hardware=hardware), *sections])


def _section(table: Table, entries: list[Entry]) -> str:
    rows = []
    for sweep in table.sweeps:
        changes = [arg for arg in SWEEPS[sweep].split()[2:] if not arg.startswith("seed=")]
        for job in jobs(sweep):
            runs = [e for e in entries if (e["sweep"], e["method"], e["data"]) == (sweep, *job)]
            row = {"method": " ".join([job[0], *changes]), "data": job[1]}
            for key in table.metrics.split():
                row[key.removeprefix("test/")] = _cell(runs, key, PUBLISHED.get(job, {}).get(key))
            row["seeds"] = ", ".join(str(run["seed"]) for run in runs) or "not run"
            row["time"] = f"{np.mean([run['cpu_minutes'] for run in runs]):.1f}" if runs else "-"
            rows.append(row)
    commands = "\n".join(f"rul-exp -m {SWEEPS[sweep]}" for sweep in table.sweeps)
    grid = markdown(pd.DataFrame(rows))
    return f"## {table.title}\n\n{table.text}\n\n```\n{commands}\n```\n\n{grid}\n"


def _cell(runs: list[Entry], key: str, published: float | None) -> str:
    values = pd.Series([run["metrics"].get(key) for run in runs], dtype=float)
    text = number(values.mean()) + (f" ± {number(values.std())}" if values.count() > 1 else "")
    return text if published is None else f"{text} ({published:g})"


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

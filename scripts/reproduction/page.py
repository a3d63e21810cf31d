"""`docs/results.md`, from the ledger."""

import shlex

import pandas as pd

from reproduction import ledger
from reproduction.claims import CLAIMS, RULES, Claim
from reproduction.ledger import Entry
from reproduction.published import PUBLISHED
from reproduction.sweeps import SWEEPS, Job, jobs
from reproduction.tables import TABLES, Table
from rul_exp.reporting.page import markdown, number

PAGE = """\
# Results

This page says which of the papers' claims hold in our runs, compares all methods under one
protocol, and then sets each paper's figures beside ours.
`scripts/reproduce` writes it from the runs' own metrics; do not edit it.
[Methods](methods.md#where-results-fall-short) gives the causes of what falls short.

## Summary

{counts}

{summary}

{rules}

A *shortened* run is smaller than the paper's protocol, as its table states. Any rows that were not
run are listed at the end. With 100 test engines an RMSE carries about ±1 of sampling noise, which
more seeds do not remove, so a verdict near its bound is weak.

## How to read the tables

A figure in brackets is the paper's. Where there are several seeds, a cell is their mean ± standard
deviation. Seeds count from 0. `time` is CPU minutes for one whole run, on {hardware}. All the runs
together took {minutes:.0f} CPU minutes.

`scripts/reproduce NAME` runs one sweep with three seeds, or as many as `--seeds` says, and rewrites
this page. A sweep that is interrupted resumes when it is started again. Each table is followed by
its sweeps' commands and names; add `seed=0,1,2 threads=1` to run one of those yourself.

{sections}
{missing}"""

MISSING = """\
## Not measured

These rows have not been run with the present code, so this page says nothing about them. That
includes any claim that a method beats a baseline listed here. `scripts/reproduce NAME` adds them.

{}
"""


def render(entries: list[Entry]) -> str:
    verdicts = pd.DataFrame(_verdict(claim, entries) for claim in CLAIMS)
    return PAGE.format(
        counts=_counts(verdicts),
        summary=markdown(verdicts),
        rules=RULES,
        hardware="; ".join(sorted({entry["hardware"] for entry in entries})),
        minutes=sum(entry["cpu_minutes"] for entry in entries),
        sections="\n".join(filter(None, (_section(table, entries) for table in TABLES))),
        missing=_missing(entries),
    )


def _counts(verdicts: pd.DataFrame) -> str:
    held = (verdicts["holds"] == "yes").groupby(verdicts["paper"], sort=False)
    by_paper = (f"{paper}, {own.sum()} of {len(own)}" for paper, own in held)
    return (
        f"Of the {len(verdicts)} claims below, {held.sum().sum()} hold in our runs:\n"
        f"{'; '.join(by_paper)}."
    )


def _runs(entries: list[Entry], sweep: str, job: Job) -> list[Entry]:
    return [entry for entry in entries if entry["sweep"] == sweep and ledger.job(entry) == job]


def _values(runs: list[Entry], key: str) -> "pd.Series[float]":
    return pd.Series([run["metrics"].get(key) for run in runs], dtype=float)


def _verdict(claim: Claim, entries: list[Entry]) -> dict[str, str]:
    row = {"paper": claim.paper, "claim": claim.text, "data": claim.data}
    row |= {"published": claim.published, "ours": "no row", "seeds": "0", "holds": "unknown"}
    for shortened, sweep in enumerate(claim.sweeps.split()):
        job = jobs(sweep)[0]._replace(data=claim.data)
        if runs := _runs(entries, sweep, job):
            means = [_values(runs, key).mean() for key in claim.metrics.split()]
            return row | {
                "ours": ", ".join(map(number, means)) + (" (shortened)" if shortened else ""),
                "seeds": str(len(runs)),
                "holds": "yes" if claim.holds(*means) else "no",
            }
    return row


def _section(table: Table, entries: list[Entry]) -> str:
    rows, commands = [], {}
    for sweep in table.sweeps.split():
        for job in jobs(sweep):
            runs = _runs(entries, sweep, job)
            if runs and (job.data in table.data or not table.data):
                rows.append(_row(job, runs, table.metrics.split()))
                commands[sweep] = f"rul-exp -m {shlex.join(SWEEPS[sweep].split())}  # {sweep}"
    if not rows:
        return ""
    grid = pd.DataFrame(rows).sort_values("data", kind="stable")
    lines = "\n".join(commands.values())
    return f"## {table.title}\n\n{table.text}\n\n{markdown(grid)}\n\n```\n{lines}\n```\n"


def _row(job: Job, runs: list[Entry], keys: list[str]) -> dict[str, str]:
    row = {"method": f"{job.method} {job.changes}".strip(), "data": job.data}
    published = PUBLISHED.get((job.method, job.data), {})
    for key in keys:
        values = _values(runs, key)
        spread = f" ± {number(values.std())}" if values.count() > 1 else ""
        theirs = f" ({published[key]:g})" if key in published else ""
        row[key.removeprefix("test/")] = number(values.mean()) + spread + theirs
    return row | {
        "seeds": str(len(runs)),
        "time": f"{sum(run['cpu_minutes'] for run in runs) / len(runs):.1f}",
        "commit": ", ".join(sorted({run["commit"] for run in runs})),
    }


def _missing(entries: list[Entry]) -> str:
    rows = []
    for sweep in SWEEPS:
        if absent := [job for job in jobs(sweep) if not _runs(entries, sweep, job)]:
            methods = ", ".join(dict.fromkeys(job.method for job in absent))
            data = ", ".join(dict.fromkeys(job.data for job in absent))
            rows.append({"name": sweep, "method": methods, "data": data})
    return MISSING.format(markdown(pd.DataFrame(rows))) if rows else ""

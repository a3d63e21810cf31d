"""`docs/results.json`: the runs behind the results page, so that one table can be redone alone."""

import json
import os
import platform
import subprocess
from pathlib import Path
from typing import Any

import torch

from reproduction.sweeps import SWEEPS, Job, job_of, jobs
from reproduction.tables import TABLES
from rul_exp.atomic import write_text
from rul_exp.reporting.comparison import Result
from rul_exp.runner.sweep import Sweep
from rul_exp.training.settings import has_bf16

Entry = dict[str, Any]
COMMIT = "commit"
KEPT = {key for table in TABLES for key in table.metrics.split()}


def update(path: Path, sweeps: Path) -> list[Entry]:
    """Add the finished runs under `sweeps`. Each replaces the entry of the same job and seed."""
    entries = json.loads(path.read_text()) if path.exists() else []
    entries += [
        _entry(name, Result.read(run), (sweeps / name / COMMIT).read_text())
        for name in SWEEPS
        for run in Sweep(sweeps / name).results()
    ]
    wanted = [e for e in entries if e["sweep"] in SWEEPS and job(e) in jobs(e["sweep"])]
    if dropped := {f"{e['sweep']}: {' '.join(job(e))}" for e in entries if e not in wanted}:
        print("No longer in SWEEPS, and so taken out of the ledger:", *sorted(dropped), sep="\n  ")
    latest = {(e["sweep"], job(e), e["seed"]): e for e in wanted}
    entries = [latest[key] for key in sorted(latest)]
    path.write_text("[\n" + ",\n".join(json.dumps(entry) for entry in entries) + "\n]\n")
    return entries


def job(entry: Entry) -> Job:
    return Job(*(entry[name] for name in Job._fields))


def note_commit(folder: Path) -> None:
    """Before a sweep starts. One that is resumed keeps the commit of its first runs."""
    if not (folder / COMMIT).exists():
        commit = _git("rev-parse", "--short", "HEAD") or "unknown"
        changed = _git("status", "--porcelain", "rul_exp", "conf")
        write_text(folder / COMMIT, f"{commit}, changed" if changed else commit)


def _git(*args: str) -> str:
    root = Path(__file__).parents[2]
    return subprocess.run(["git", *args], cwd=root, capture_output=True, text=True).stdout.strip()


def _entry(sweep: str, result: Result, commit: str) -> Entry:
    record = result.record
    return {
        "sweep": sweep,
        **job_of(sweep, record.params)._asdict(),
        "seed": record.params["seed"],
        "commit": commit,
        "cpu_minutes": round(record.cpu_seconds / 60, 2),
        "hardware": f"{_machine(record.protocol['device'])}, torch {record.versions['torch']}",
        "metrics": {key: round(value, 5) for key, value in result.metrics.items() if key in KEPT},
    }


def _machine(device: str) -> str:
    bf16 = "with" if has_bf16(torch.device(device)) else "without"
    used = "one thread" if device == "cpu" else "a GPU and one thread"
    return f"{used} of an {_processor()} ({os.cpu_count()} cores, {bf16} bf16)"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())

"""Finished runs, grouped by what differs between them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.errors import UsageError, suggest
from rul_exp.evaluation.metrics import Metrics, bootstrap_counts, resampled
from rul_exp.options import GROUPS
from rul_exp.record import Record

METRICS = ["val/rmse", "test/rmse", "test/crps", "test/picp_90", "test/width_90", "test/ece"]
REPLICATES = ("seed", "data.split_seed")
PAIRED = ("rmse", "crps")


@dataclass(frozen=True)
class Result:
    record: Record
    metrics: Metrics
    details: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Result":
        record = Record.read(folder)
        if record.status != "FINISHED":
            raise UsageError(f"{folder} is not finished. Continue it with: rul-exp resume {folder}")
        try:
            files = [
                json.loads((folder / f"{n}.json").read_bytes()) for n in ("metrics", "details")
            ]
        except (OSError, ValueError) as error:
            raise UsageError(f"The results in {folder} are damaged: {error}") from None
        return cls(record, *files)

    @property
    def settings(self) -> dict[str, str]:
        decisive = self.record.decisive_params()
        return {key: str(value) for key, value in decisive.items() if key not in REPLICATES}

    @property
    def task(self) -> tuple[str, float | None]:
        """Runs with the same task were scored on the same rows against the same labels."""
        return self.record.protocol["test_checksum"], self.record.protocol["cap"]


@dataclass(frozen=True)
class Comparison:
    groups: dict[str, list[Result]]
    metrics: list[str]

    @classmethod
    def of(cls, results: list[Result], metrics: list[str] | None = None) -> "Comparison":
        available = list(dict.fromkeys(key for result in results for key in result.metrics))
        for key in metrics or []:
            if key not in available:
                raise UsageError(f"No run has the metric {key}. {suggest(key, available)}")
        keys = _telling_keys(results)
        groups: dict[str, list[Result]] = {}
        for result in results:
            settings = result.settings
            label = " ".join(f"{key}={settings[key]}" for key in keys if key in settings)
            groups.setdefault(label or ("the rest" if keys else "all"), []).append(result)
        return cls(groups, metrics or [key for key in METRICS if key in available])

    def summary(self) -> pd.DataFrame:
        """Per group, the mean of each metric and its standard deviation over the runs."""
        rows = []
        for label, results in self.groups.items():
            values = pd.DataFrame([r.metrics for r in results]).reindex(columns=self.metrics)
            row: dict[str, Any] = {"group": label, "runs": len(results)}
            for key in self.metrics:
                row |= {key: values[key].mean(), f"{key}_std": values[key].std()}
            rows.append(row)
        return pd.DataFrame(rows)

    def differences(self) -> pd.DataFrame:
        """Each group minus the first that shares a task with it, with a 95% bootstrap interval.

        Both are scored on the same resample of test units. Runs on one task are averaged first,
        and tasks (the splits of different seeds) are resampled independently.
        """
        rows, labels = [], list(self.groups)
        for index, label in enumerate(labels):
            reference = next((r for r in labels[:index] if self._shared_tasks(label, r)), None)
            if reference is None:
                continue
            gaps = []
            for seed, task in enumerate(self._shared_tasks(label, reference)):
                gaps.append(
                    self._resample(label, task, seed) - self._resample(reference, task, seed)
                )
            gap = sum(gaps[1:], gaps[0]) / len(gaps)
            row: dict[str, Any] = {"group": label, "against": reference}
            for name in gap.filter(PAIRED).dropna(axis=1):
                low, high = gap[name][1:].quantile([0.025, 0.975])
                row |= {f"d_{name}": gap[name][0], f"d_{name}_low": low, f"d_{name}_high": high}
            rows.append(row)
        return pd.DataFrame(rows, columns=None if rows else ["group"])

    def warnings(self) -> list[str]:
        found = []
        caps = {r.task[1] for results in self.groups.values() for r in results}
        if len(caps) > 1:
            listed = ", ".join(sorted(f"{cap:g}" if cap else "none" for cap in caps))
            found.append(
                f"The protocols differ in their cap ({listed}): errors are not comparable."
            )
        if len({frozenset(r.task[0] for r in results) for results in self.groups.values()}) > 1:
            found.append("The protocols differ in data or split: the test units are not the same.")
        return found

    def _shared_tasks(self, first: str, second: str) -> list[tuple[str, float | None]]:
        theirs = {result.task for result in self.groups[second]}
        return list(dict.fromkeys(r.task for r in self.groups[first] if r.task in theirs))

    def _resample(self, label: str, task: tuple[str, float | None], seed: int) -> pd.DataFrame:
        """Row 0 holds the metrics themselves, and each further row those of one resample."""
        totals = [
            pd.DataFrame(r.details["unit_totals"]) for r in self.groups[label] if r.task == task
        ]
        counts = np.vstack([np.ones(len(totals[0])), bootstrap_counts(len(totals[0]), seed)])
        runs = [resampled(run, counts) for run in totals]
        return sum(runs[1:], runs[0]) / len(runs)


def _telling_keys(results: list[Result]) -> list[str]:
    """Enough keys to tell the configs apart: what was typed first, then groups, then values."""
    table = pd.DataFrame([result.settings for result in results]).fillna("")
    typed = [arg.lstrip("+~").partition("=")[0] for r in results for arg in r.record.args]
    order = dict.fromkeys([*typed, "experiment", "model", *GROUPS, *table.columns])
    keys: list[str] = []
    distinct = 1
    for key in [key for key in order if key in table]:
        if (finer := len(table.drop_duplicates([*keys, key]))) > distinct:
            keys, distinct = [*keys, key], finer
    return keys

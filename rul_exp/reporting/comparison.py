"""Finished runs, grouped by what differs between them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.errors import UsageError, suggest
from rul_exp.evaluation.metrics import Metrics
from rul_exp.options import GROUPS
from rul_exp.record import Record
from rul_exp.reporting.csv import FORMULA
from rul_exp.reporting.paired import Totals, paired_difference, pooled

METRICS = ["val/rmse", "test/rmse", "test/crps", "test/picp_90", "test/width_90", "test/ece"]
CENSORED_METRICS = [
    "val/brier",
    "test/skill",
    "test/brier",
    "test/log_likelihood",
    "test/concordance",
]
BACKTEST_METRICS = [
    *(f"test/failures_{name}" for name in ("observed", "predicted")),
    *(f"test/failures_predicted_ci_{side}" for side in ("low", "high")),
    "test/skill",
]
REPLICATES = ("seed", "data.split_seed", "data.test_fold")
PAIRED = ("brier", "rmse", "crps")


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
        metrics, details = files
        if "units" not in details:
            details["units"] = _scored_units(folder)
        return cls(record, metrics, details)

    def totals(self, metric: str) -> Totals | None:
        """By unit name, the sum behind a metric and its weight; None if the run lacks it."""
        if metric == "brier":
            sums, units = (self.details.get(f"brier_{key}") for key in ("totals", "units"))
            weight = "count"
        else:
            sums, units, weight = self.details["unit_totals"], self.details["units"], "weight"
        if not (sums and sums.get(metric)):
            return None
        return pd.DataFrame({"sum": sums[metric], "weight": sums[weight]}, index=units)

    @property
    def split(self) -> object:
        """The same for runs on one task, and for the folds of one cross-validation."""
        params = self.record.params
        return self.task if params.get("data.test_fold") is None else params["data.split_seed"]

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
        censored = any(result.record.protocol["censored_units"] for result in results)
        usual = CENSORED_METRICS + METRICS[1:4] if censored else [*METRICS, "test/skill"]
        usual = usual if usual[0] in available else METRICS
        if all("backtest" in result.details for result in results):
            usual = BACKTEST_METRICS
        return cls(groups, metrics or [key for key in usual if key in available])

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

    def cross_validated(self) -> pd.DataFrame:
        """For each group that has folds, its metrics with the test units of all folds pooled."""
        rows = []
        for label, results in self.groups.items():
            folds = {r.record.params.get("data.test_fold") for r in results} - {None}
            if folds:
                row: dict[str, Any] = {"group": label, "folds": len(folds)}
                for name in PAIRED:
                    if splits := _splits(results, name):
                        row[f"pooled_{name}"] = np.mean([pooled(t, name) for t in splits.values()])
                rows.append(row)
        return pd.DataFrame(rows, columns=None if rows else ["group"])

    def differences(self) -> pd.DataFrame:
        """Each group minus the first that shares a task with it, with a 95% interval."""
        rows, labels = [], list(self.groups)
        for index, label in enumerate(labels):
            reference = next((r for r in labels[:index] if self._shared_tasks(label, r)), None)
            if reference is None:
                continue
            shared = self._shared_tasks(label, reference)
            sides = [[r for r in self.groups[g] if r.task in shared] for g in (label, reference)]
            row: dict[str, Any] = {"group": label, "against": reference}
            for name in PAIRED:
                ours, theirs = (_splits(side, name) for side in sides)
                if pairs := [(ours[split], theirs[split]) for split in ours if split in theirs]:
                    gap, low, high = paired_difference(pairs, name)
                    row |= {f"d_{name}": gap, f"d_{name}_low": low, f"d_{name}_high": high}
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
        runs = [result for results in self.groups.values() for result in results]
        if any("test/withdrawn_share" in r.metrics for r in runs):
            found.append(
                "Units seem to be withdrawn when worn. Every score favours forecasts that are too "
                "long, and can prefer the worse model."
            )
        elif any(r.record.protocol["censored_units"] for r in runs):
            found.append(
                "Some units are censored. rmse, crps and picp see only the lives that ended, and "
                "can prefer the worse model. Go by brier or skill."
            )
        return found

    def _shared_tasks(self, first: str, second: str) -> list[tuple[str, float | None]]:
        theirs = {result.task for result in self.groups[second]}
        return list(dict.fromkeys(r.task for r in self.groups[first] if r.task in theirs))


def _splits(results: list[Result], metric: str) -> dict[object, Totals]:
    """The totals of each split. Runs that repeat it are averaged, and its folds put together."""
    found: dict[object, list[Totals]] = {}
    for result in results:
        if (totals := result.totals(metric)) is not None:
            found.setdefault(result.split, []).append(totals)
    return {split: pd.concat(parts).groupby(level=0).mean() for split, parts in found.items()}


def _scored_units(folder: Path) -> list[str]:
    """Release 0.1 kept the totals of each unit without its name, in the order of this file."""
    try:
        table = pd.read_csv(folder / "predictions.csv", dtype=str, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"The results in {folder} are damaged: {error}") from None
    names = table.loc[table["rul_true"] != "", "unit"].drop_duplicates()
    return list(names.str.replace(f"^'({FORMULA})", r"\1", regex=True))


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

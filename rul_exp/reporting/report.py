"""A run for people: its page, and the lines that it ends with."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from rul_exp.evaluation.evaluate import Evaluation
from rul_exp.evaluation.metrics import Metrics
from rul_exp.record import Record
from rul_exp.reporting.page import number, write_page

SHOWN = ("rmse", "mae", "score", "crps", "nll", "picp_90", "width_90", "ece")
SETS = ("test", "uncalibrated", "exact", "val", "test_all", "test_uncapped")
BRIEF_SETS = SETS[:4]


def write_report(
    path: Path, record: Record, result: Evaluation, notes: list[str], plots: list[Path]
) -> None:
    tables = {"Metrics": overview(result.metrics, SETS)}
    for name, bands in result.bands.items():
        tables[f"Test error by {name} RUL"] = _grid(bands, record.protocol["time_unit"])
    if result.policies is not None:
        tables["Maintenance replay"] = _grid(result.policies.to_dict("index"), "policy")
    if others := [name for name in result.probes if name != "test"]:
        found = {name: _under(f"ood/{name}", result.metrics) for name in others}
        tables["Other fleets"] = _grid(found, "fleet")
    appendix = {
        "Protocol": _pairs(record.protocol | record.versions),
        "Every metric": _pairs({key: number(value) for key, value in result.metrics.items()}),
        "Config": _pairs(record.params),
    }
    write_page(path, record.name, lead(record), notes, tables, plots, appendix)


def print_summary(folder: Path, record: Record, metrics: Metrics) -> None:
    print(f"\n{record.name}\n{lead(record)}\n")
    print(overview(metrics, BRIEF_SETS).to_string(index=False))
    for key in [key for key in metrics if key.startswith("ood/") and key.endswith("/auroc")]:
        print(f"{key} {metrics[key]:.3f}")
    print(f"\nReport: {os.path.relpath(folder / 'report.html')}")
    print(f"MLflow: run {record.run_id} (rul-exp ui)")


def lead(record: Record) -> str:
    protocol = record.protocol
    cap = f"capped at {protocol['cap']:g}" if protocol["cap"] else "not capped"
    sentences = [
        "Simulated data." if protocol["simulated"] else "",
        f"{protocol['units']}.",
        f"{protocol['censored_units']} are censored." if protocol["censored_units"] else "",
        f"Scored on {protocol['scored']}; RUL in {protocol['time_unit']}, {cap}.",
    ]
    return " ".join(filter(None, sentences))


def overview(metrics: Metrics, sets: tuple[str, ...]) -> pd.DataFrame:
    present = [name for name in sets if f"{name}/n" in metrics]
    rows = []
    for metric in SHOWN:
        values = {name: metrics.get(f"{name}/{metric}") for name in present}
        low, high = (metrics.get(f"test/{metric}_ci_{side}") for side in ("low", "high"))
        interval = "" if low is None else f"{number(low)} to {number(high)}"
        if any(value is not None for value in values.values()):
            cells = {name: number(value) for name, value in values.items()}
            rows.append({"metric": metric, "test": cells["test"], "95% CI": interval} | cells)
    return pd.DataFrame(rows)


def _under(prefix: str, metrics: Metrics) -> Metrics:
    return {k.rpartition("/")[2]: v for k, v in metrics.items() if k.startswith(f"{prefix}/")}


def _grid(rows: dict[Any, Any], index: str) -> pd.DataFrame:
    return pd.DataFrame(rows).T.map(number).rename_axis(index).reset_index()


def _pairs(values: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({"key": list(values), "value": [str(v) for v in values.values()]})

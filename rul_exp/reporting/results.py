"""The files that a run writes, and the lines it ends with."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from rul_exp.atomic import write_json
from rul_exp.evaluation.evaluate import Evaluation
from rul_exp.evaluation.metrics import Metrics, reliability, unit_totals
from rul_exp.experiment import Experiment
from rul_exp.predictor import Predictor
from rul_exp.record import Record
from rul_exp.reporting.csv import write_csv
from rul_exp.reporting.page import number, write_page
from rul_exp.training.session import Curve

SHOWN = ("rmse", "mae", "score", "crps", "nll", "picp_90", "width_90", "ece")
SETS = ("test", "uncalibrated", "exact", "val", "test_all", "test_uncapped")
BRIEF_SETS = SETS[:4]


def write_results(
    folder: Path,
    record: Record,
    experiment: Experiment,
    predictor: Predictor,
    result: Evaluation,
    curves: dict[str, Curve],
    notes: list[str],
) -> None:
    scores, table = result.test.scores, result.test.table()
    write_csv(table, folder / "predictions.csv")
    details = {
        "curves": curves,
        "reliability": reliability(scores).tolist() if "crps" in scores else None,
        "unit_totals": unit_totals(scores).to_dict("list"),
    }
    write_json(folder / "details.json", details)
    result.metrics |= _learned_values(predictor)
    write_json(folder / "metrics.json", result.metrics)
    plots = _draw(folder / "plots", experiment, predictor, result, table, curves)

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
    write_page(folder / "report.html", record.name, lead(record), notes, tables, plots, appendix)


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


def _draw(
    folder: Path,
    experiment: Experiment,
    predictor: Predictor,
    result: Evaluation,
    table: pd.DataFrame,
    curves: dict[str, Curve],
) -> list[Path]:
    """A plot that does not apply to this run writes no file."""
    from rul_exp.reporting import forecast_plots, study_plots

    unit, paths = predictor.schema.time_unit, []

    def at(name: str) -> Path:
        paths.append(folder / f"{name}.png")
        return paths[-1]

    every_row = table if result.every_row is result.test else result.every_row.table()
    forecast_plots.trajectories(at("trajectories"), every_row, unit)
    forecast_plots.sorted_by_rul(at("sorted_by_rul"), table, unit)
    forecast_plots.reliability_plot(at("reliability"), result)
    forecast_plots.uncertainty_parts(at("uncertainty"), every_row, unit)
    if result.prognostics is not None and len(result.prognostics):
        forecast_plots.alpha_lambda(at("alpha_lambda"), result.prognostics, unit)
    if result.policies is not None:
        study_plots.maintenance(at("maintenance"), result.policies, unit)
    study_plots.training_curves(at("training"), curves)
    study_plots.health_curves(at("health"), predictor, experiment.dataset.train)
    if result.probes:
        study_plots.ood_densities(at("ood_uncertainty"), result.probes)
        study_plots.ood_embedding(at("ood_tsne"), result.probes)
    return [path for path in paths if path.exists()]


def _learned_values(predictor: Predictor) -> Metrics:
    """Of the kept weights. A curve's own key shows its last epoch, which may be another."""
    figures = pd.DataFrame(m.loss.figures() | m.network.figures() for m in predictor.members)
    return {f"fitted/{name}": float(value) for name, value in figures.mean().items()}


def _under(prefix: str, metrics: Metrics) -> Metrics:
    return {k.rpartition("/")[2]: v for k, v in metrics.items() if k.startswith(f"{prefix}/")}


def _grid(rows: dict[Any, Any], index: str) -> pd.DataFrame:
    return pd.DataFrame(rows).T.map(number).rename_axis(index).reset_index()


def _pairs(values: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({"key": list(values), "value": [str(v) for v in values.values()]})

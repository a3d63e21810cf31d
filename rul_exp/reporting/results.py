"""The files that a run writes."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from rul_exp.atomic import write_json
from rul_exp.evaluation.evaluate import Evaluation
from rul_exp.evaluation.metrics import unit_totals
from rul_exp.fitting.experiment import Experiment
from rul_exp.logging_process import LoggingProcess
from rul_exp.planning.advice import Question
from rul_exp.planning.outlook import caveats_of
from rul_exp.prediction.predictor import Predictor
from rul_exp.record import Record
from rul_exp.reporting.csv import write_csv
from rul_exp.reporting.repairs import mean_cumulative_plot
from rul_exp.reporting.report import write_report
from rul_exp.training.session import Curve

# Sending a larger table to the other process takes longer than drawing it.
MOST_ROWS_SENT = 100_000


def write_results(
    folder: Path,
    record: Record,
    experiment: Experiment | None,
    predictor: Predictor,
    result: Evaluation,
    curves: dict[str, Curve],
    notes: list[str],
    logging_process: LoggingProcess | None = None,
) -> None:
    """`experiment` is None for a saved model that was scored on another table."""
    scores = result.test.scores
    test = result.test
    novel = result.novel
    if novel is None:
        novel = predictor.novelty.is_novel(predictor.features.at(test.fleet, test.rows))
    caveats = caveats_of(predictor, test.fleet, test.rows, test.forecast, Question(), novel)
    table = test.table()
    # As objects, rows with the same caveat share its text.
    write_csv(table.assign(caveat=pd.Series(caveats, dtype=object)), folder / "predictions.csv")
    totals = unit_totals(scores)
    details = {
        "curves": curves,
        "reliability": None if test.reliability is None else test.reliability.tolist(),
        "unit_totals": totals.to_dict("list"),
        "units": test.fleet.units[totals.index].tolist(),
        "brier_totals": test.survival and test.survival.totals.to_dict("list"),
        "brier_units": test.survival and test.fleet.units[test.survival.totals.index].tolist(),
        "channels": None if result.channels is None else result.channels.to_dict("index"),
    }
    if result.backtest:
        details["backtest"] = result.backtest.to_json()
    write_json(folder / "details.json", details)
    write_json(folder / "metrics.json", result.metrics)
    plots = _draw(
        folder / "plots",
        experiment,
        predictor,
        result,
        table,
        curves,
        logging_process or LoggingProcess(),
    )
    write_report(folder / "report.html", record, result, notes, plots)


def _draw(
    folder: Path,
    experiment: Experiment | None,
    predictor: Predictor,
    result: Evaluation,
    table: pd.DataFrame,
    curves: dict[str, Curve],
    logging_process: LoggingProcess,
) -> list[Path]:
    """A plot that does not apply to this run writes no file. The other process draws half."""
    from rul_exp.reporting import backtest_plot, forecast_plots, life, study_plots

    unit, paths = predictor.schema.time_unit, []
    handed_over: list[Callable[[], None]] = []

    def at(name: str) -> Path:
        paths.append(folder / f"{name}.png")
        return paths[-1]

    def hand_over(plot: Callable[..., None], name: str, frame: pd.DataFrame) -> None:
        drawer = logging_process if len(frame) <= MOST_ROWS_SENT else LoggingProcess()
        handed_over.append(drawer.start(plot, at(name), frame, unit))

    if result.recurrence:
        mean_cumulative_plot(at("repairs"), result.recurrence, unit)
    if result.life:
        life.probability_plot(at("weibull"), result.life)
    every_row = table if result.every_row is result.test else result.every_row.table()
    if result.backtest:
        label = f"from {result.backtest.after}"
        backtest_plot.backtests(at("backtest"), {label: result.backtest}, unit)
    hand_over(forecast_plots.trajectories, "trajectories", every_row)
    if result.test.survival and not result.backtest:
        hand_over(forecast_plots.failures, "failures", result.test.survival.by_horizon)
    if len(result.test.scores):
        hand_over(forecast_plots.sorted_by_rul, "sorted_by_rul", table)
        forecast_plots.reliability_plot(at("reliability"), result)
        hand_over(forecast_plots.uncertainty_parts, "uncertainty", every_row)
    if result.prognostics is not None and len(result.prognostics):
        forecast_plots.alpha_lambda(at("alpha_lambda"), result.prognostics, unit)
    if result.policies is not None:
        study_plots.maintenance(at("maintenance"), result.policies, unit)
    study_plots.training_curves(at("training"), curves)
    if experiment:
        study_plots.health_curves(at("health"), predictor, experiment.dataset.train)
    if result.probes:
        study_plots.ood_densities(at("ood_uncertainty"), result.probes)
        study_plots.ood_embedding(at("ood_tsne"), result.probes)
    for wait in handed_over:
        wait()
    return [path for path in paths if path.exists()]

"""A saved model on another table: `rul-exp evaluate` and `rul_exp.evaluate`."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rul_exp.data import Fleet
from rul_exp.errors import UsageError
from rul_exp.evaluation.evaluate import evaluate_on
from rul_exp.evaluation.metrics import Metrics
from rul_exp.inputs import protecting
from rul_exp.prediction.costs import Costs
from rul_exp.prediction.predictor import Predictor
from rul_exp.record import RECORD, Record
from rul_exp.reporting.results import write_results
from rul_exp.runner.description import new_record
from rul_exp.runner.notes import noting_warnings
from rul_exp.runner.overrides import by_section
from rul_exp.runner.without_hydra import recorded_run, results_folder


@dataclass(frozen=True)
class Scored:
    metrics: Metrics
    record: Record
    folder: Path | None
    life_notes: Sequence[str] = ()


@protecting()
def score(
    predictor: Predictor,
    table: Path | pd.DataFrame,
    overrides: Sequence[str],
    data: dict[str, Any],
    out: Path | None,
    track: bool,
    model: str = "model",
    trained: Record | None = None,
) -> Scored:
    """`model` names the predictor, and `trained` is the record of its run, if it has one."""
    clocks = time.monotonic(), time.process_time()
    options = by_section(overrides, "data", "maintenance", "tracking")
    costs = predictor.costs_with(options["maintenance"]) or predictor.costs or Costs()
    if not isinstance(table, Path | pd.DataFrame):
        raise UsageError(f"Expected a pandas DataFrame, not {type(table).__name__}.")
    folder = results_folder(out, track)
    if folder:
        _check_free(folder)
    source = "a DataFrame" if isinstance(table, pd.DataFrame) else table.name
    tracking = {
        "experiment": trained.experiment if trained else "rul-exp",
        "name": f"evaluate {trained.name if trained else model} on {source}"[:200],
    } | options["tracking"]
    with noting_warnings() as notes:
        fleet = predictor.read(table, options["data"] | data, labelled=True)
        config = {
            "evaluate": {"model": model, "table": source},
            "data": options["data"],
            "maintenance": asdict(costs),
            "tracking": tracking,
        }
        record = new_record(config | {"seed": predictor.seed}, {}, list(overrides))
        record.protocol = _protocol(predictor, fleet) | {"model_run_id": trained and trained.run_id}
        record.origin = "evaluate"
        with recorded_run(folder, record, track, clocks):
            result = evaluate_on(predictor, fleet, costs)
            if folder:
                write_results(folder, record, None, predictor, result, {}, notes)
    return Scored(result.metrics, record, folder, result.life_notes)


def _check_free(folder: Path) -> None:
    run = (folder / RECORD).exists() and Record.read(folder).origin != "evaluate"
    if run or (folder / "model").exists():
        raise UsageError(f"{folder} holds a training run or its model. Name another folder.")


def _protocol(predictor: Predictor, fleet: Fleet) -> dict[str, Any]:
    return {
        "units": f"{fleet.weights.sum()} test units",
        "censored_units": fleet.censored,
        **({"inspected_units": n} if (n := int(fleet.weights @ fleet.lives.inspected)) else {}),
        "cap": predictor.life.cap if math.isfinite(predictor.life.cap) else None,
        "time_unit": predictor.schema.time_unit,
        "scored": "every row of each test unit",
        "nasa_score": False,
        "simulated": False,
        "data_checksum": fleet.checksum,
        "test_checksum": fleet.checksum,
    }

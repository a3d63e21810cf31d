"""Remaining useful life prediction with uncertainty."""

from __future__ import annotations

import json
import sys
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rul_exp.errors import UsageError
from rul_exp.inputs import protecting
from rul_exp.moved import Moved

if TYPE_CHECKING:
    import pandas as pd

    from rul_exp.answering.predictor import Predictor

__version__ = "0.2.0"
__all__ = ["UsageError", "__version__", "evaluate", "fit", "load", "save", "write_page"]

sys.meta_path.append(Moved())


def fit(
    table: pd.DataFrame,
    *overrides: str,
    data: dict[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    track: bool = False,
) -> Predictor:
    """Train as `rul-exp data=table OVERRIDES` would. The model's `metrics` are those of that run.

    `data` holds further `data.*` options without the prefix, which may be DataFrames: `register`,
    `failures`, `test_path`. Nothing is written, unless `out` names a folder for the run or `track`
    asks for an MLflow run.
    """
    from rul_exp.runner import fitting

    return fitting.fit(table, overrides, data or {}, None if out is None else Path(out), track)


def evaluate(
    model: Predictor,
    table: pd.DataFrame,
    *overrides: str,
    data: dict[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    track: bool = False,
) -> dict[str, float]:
    """The metrics of `rul-exp evaluate`, for a table whose lives are known or censored.

    `data`, `out` and `track` are as for `fit`.
    """
    from rul_exp.runner.scoring import score

    folder = None if out is None else Path(out)
    source = Path(table) if isinstance(table, str) else table
    return score(model, source, overrides, data or {}, folder, track).metrics


def save(model: Predictor, folder: str | PathLike[str]) -> None:
    """Write a model that `load` and the commands read."""
    model.save(folder)


def load(run: str | PathLike[str]) -> Predictor:
    """The Predictor of a run folder, a `model/` folder or an MLflow run id."""
    from rul_exp.answering.storage import load_predictor
    from rul_exp.runner.folders import locate

    with locate(run) as folder:
        if not (folder / "model").is_dir():
            return load_predictor(folder)
        predictor = load_predictor(folder / "model")
        # The model is whole without them, as in a run that was cut off while it was scored.
        with suppress(OSError, ValueError):
            predictor.metrics = json.loads((folder / "metrics.json").read_bytes())
        return predictor


@protecting()
def write_page(
    model: Predictor,
    table: pd.DataFrame,
    path: str | PathLike[str],
    level: float = 0.9,
    horizon: float | None = None,
    risk: float | None = None,
    *,
    costs: dict[str, float] | None = None,
    data: dict[str, Any] | None = None,
) -> None:
    """Write the page of `rul-exp predict --page`. The options are those of `Predictor.predict`."""
    from rul_exp.answering.advice import Question
    from rul_exp.answering.page.page import write_fleet_page

    question = Question(level, horizon, risk, costs=model.costs_with(costs))
    outlook = model.outlook(model.read(table, data), question)
    write_fleet_page(Path(path).expanduser(), model, outlook, question, Path(path).stem, [])

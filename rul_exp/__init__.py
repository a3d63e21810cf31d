"""Remaining useful life prediction with uncertainty."""

from __future__ import annotations

import json
import sys
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rul_exp._compat.finder import Moved, add_old_names
from rul_exp.errors import UsageError
from rul_exp.inputs import protecting

if TYPE_CHECKING:
    import pandas as pd

    from rul_exp.prediction.predictor import Predictor

__version__ = "0.3.0"
__all__ = ["UsageError", "__version__", "evaluate", "fit", "load", "predict", "save", "write_page"]

sys.meta_path.insert(0, Moved())
add_old_names(sys.modules[__name__])


def fit(
    table: pd.DataFrame,
    *overrides: str,
    model: Any = None,
    config_dir: str | PathLike[str] | None = None,
    data: dict[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    track: bool = False,
) -> Predictor:
    """Train as `rul-exp data=table OVERRIDES` would. The model's `metrics` are those of that run.

    `model` is a scikit-learn regressor, a subclass of `nn.Module` or of `Model`, or the name of an
    option. `config_dir` is a folder of your own options, like `conf`. `data` holds further
    `data.*` options without the prefix, which may be DataFrames: `register`, `failures`,
    `test_path`. Nothing is written, unless `out` names a folder for the run or `track` asks for an
    MLflow run.
    """
    from rul_exp.runner import fitting

    folder = None if out is None else Path(out)
    return fitting.fit(table, overrides, data or {}, folder, track, model, config_dir)


def predict(
    model: Predictor,
    table: pd.DataFrame,
    level: float = 0.9,
    horizon: float | None = None,
    risk: float | None = None,
    every_row: bool = False,
    *,
    costs: dict[str, float] | None = None,
    data: dict[str, Any] | None = None,
) -> pd.DataFrame:
    """Each unit's remaining life at its last row, most urgent unit first.

    `table` has the columns that the model was trained on, in any order, and each unit's whole
    history. `level` is that of `lower` and `upper`. `horizon` adds the probability of failure
    within that time, and `risk` the latest time to act at that probability of failure.
    `costs` are `maintenance.*` options, which add the replacement time of least expected cost.
    `data` are `data.*` options, such as a `register`. Neither has its prefix.
    """
    from rul_exp.planning.advice import Question
    from rul_exp.planning.outlook import outlook

    question = Question(level, horizon, risk, every_row, model.costs_with(costs))
    question.check(model.life.cap)
    return outlook(model, model.read(table, data), question).table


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
    from rul_exp.prediction.storage import save_alone

    save_alone(model, Path(folder).expanduser())


def load(run: str | PathLike[str]) -> Predictor:
    """The Predictor of a run folder, a `model/` folder or an MLflow run id."""
    from rul_exp.prediction.storage import load_predictor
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
    from rul_exp.planning.advice import Question
    from rul_exp.planning.outlook import outlook
    from rul_exp.planning.page.page import write_fleet_page

    question = Question(level, horizon, risk, costs=model.costs_with(costs))
    answer = outlook(model, model.read(table, data), question)
    write_fleet_page(Path(path).expanduser(), model, answer, question, Path(path).stem, [])

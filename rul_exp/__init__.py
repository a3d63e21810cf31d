"""Remaining useful life prediction with uncertainty.

`__all__` is the public interface. A class is imported when it is first asked for, so that
`import rul_exp` loads neither NumPy nor torch.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rul_exp._compat.finder import Moved, add_old_names
from rul_exp.errors import UsageError
from rul_exp.inputs import protecting

if TYPE_CHECKING:
    import pandas as pd

    from rul_exp.calibration import CalibrationSet, Calibrator
    from rul_exp.data import Dataset, Fleet, Labels, Source
    from rul_exp.features import Features
    from rul_exp.forecast import Distribution, Forecast, QuantileForecast, SurvivalCurve
    from rul_exp.learners import Cases, Learner, Setting
    from rul_exp.losses import Loss, Targets
    from rul_exp.models import Context, Model, Training
    from rul_exp.networks import Dropout, Estimator, Network
    from rul_exp.prediction.predictor import Predictor

__version__ = "0.3.0"
__all__ = [
    # Training and using a model
    "fit",
    "predict",
    "evaluate",
    "write_page",
    "save",
    "load",
    "Predictor",
    "UsageError",
    "__version__",
    # Models of your own
    "Model",
    "Training",
    "Context",
    "Learner",
    "Cases",
    "Setting",
    "Network",
    "Estimator",
    "Dropout",
    # Other parts of your own
    "Loss",
    "Targets",
    "Features",
    "Calibrator",
    "CalibrationSet",
    "Source",
    "Dataset",
    # Data and forecasts
    "Fleet",
    "Labels",
    "Forecast",
    "Distribution",
    "SurvivalCurve",
    "QuantileForecast",
]
# Where the public classes live. Those that need no torch come first.
_HOMES = "forecast data features calibration learners losses networks models prediction.predictor"


def __getattr__(name: str) -> Any:
    if name in __all__:
        homes = (import_module(f"rul_exp.{home}") for home in _HOMES.split())
        return next(vars(home)[name] for home in homes if name in vars(home))
    raise AttributeError(f"module 'rul_exp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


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
    """Train, calibrate and score a model, as the command `rul-exp data=table OVERRIDES` does.

    Args:
        table: The fleet, in any layout that the command reads.
        *overrides: Options as on the command line, such as `"data.event=failed"`.
        model: A scikit-learn regressor; a subclass of `nn.Module`, `Learner` or `Model`; or the
            name of an option of `conf/model`. Without it, the overrides choose the model.
        config_dir: A folder of your own options, laid out like `conf`.
        data: Further `data.*` options, without the prefix. `register`, `failures` and `test_path`
            may be DataFrames.
        out: A folder for the run's report, plots and model. Without it, nothing is written.
        track: Whether to log an MLflow run. Its files go to `out`, or else under `outputs/`.

    Returns:
        The fitted model. Its `metrics` are those of the run.
    """
    from rul_exp.runner import fitting

    folder = None if out is None else Path(out)
    return fitting.fit(table, overrides, data or {}, folder, track, model, config_dir)


def predict(
    model: Predictor,
    table: pd.DataFrame,
    level: float = 0.9,
    horizon: float | Sequence[float] | None = None,
    risk: float | None = None,
    every_row: bool = False,
    *,
    reasons: bool = True,
    costs: dict[str, float] | None = None,
    data: dict[str, Any] | None = None,
) -> pd.DataFrame:
    """Forecast each unit's remaining life at its last row.

    Args:
        model: A model from `fit` or `load`.
        table: Each unit's whole history, with the columns of the training table in any order.
        level: The probability of the central interval from `lower` to `upper`.
        horizon: Adds `p_failure`, the probability of failure within this time. A list such as
            `[7, 30]` adds `p_failure_within_7` and `p_failure_within_30` instead.
        risk: Adds `act_by`, the time at which the probability of failure reaches this value.
        every_row: Whether to forecast at every row, and not only at each unit's last.
        reasons: Whether to add `reasons`, which takes a further forecast for each channel.
        costs: `maintenance.*` options, without the prefix. They add `replace_by`, the
            replacement time of least expected cost.
        data: `data.*` options for reading the table, without the prefix, such as a `register`.

    Returns:
        The table that `rul-exp predict` writes, with the most urgent unit first.
    """
    from rul_exp.planning.advice import Question
    from rul_exp.planning.outlook import outlook

    question = Question(level, horizon, risk, every_row, model.costs_with(costs), reasons)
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
    """Score a fitted model on another table, whose units may have failed or still be running.

    It returns the metrics of `rul-exp evaluate`, by key. The overrides may set `data.*`,
    `maintenance.*` and `tracking.*`. `data`, `out` and `track` are as for `fit`.
    """
    from rul_exp.runner.scoring import score

    folder = None if out is None else Path(out)
    source = Path(table) if isinstance(table, str) else table
    return score(model, source, overrides, data or {}, folder, track).metrics


def save(model: Predictor, folder: str | PathLike[str]) -> None:
    """Write a model for `load` and the commands. The folder must be new, empty or a model's."""
    from rul_exp.prediction.storage import save_alone

    save_alone(model, Path(folder).expanduser())


def load(run: str | PathLike[str]) -> Predictor:
    """Read the model of a run folder, of a folder that `save` wrote, or of an MLflow run id."""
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
    """Write the planner's page, one HTML file, to `path`. The options are those of `predict`."""
    from rul_exp.planning.advice import Question
    from rul_exp.planning.outlook import outlook
    from rul_exp.planning.page.page import write_fleet_page

    question = Question(level, horizon, risk, costs=model.costs_with(costs))
    answer = outlook(model, model.read(table, data), question)
    write_fleet_page(Path(path).expanduser(), model, answer, question, Path(path).stem, [])

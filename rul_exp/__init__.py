"""Remaining useful life prediction with uncertainty."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from rul_exp.errors import UsageError

if TYPE_CHECKING:
    from rul_exp.predictor import Predictor

__version__ = "0.2.0"
__all__ = ["UsageError", "__version__", "load"]


def load(run: str | PathLike[str]) -> Predictor:
    """The Predictor of a run folder, a `model/` folder or an MLflow run id."""
    from rul_exp.runner.folders import locate
    from rul_exp.storage import load_predictor

    with locate(run) as folder:
        return load_predictor(folder / "model" if (folder / "model").is_dir() else folder)

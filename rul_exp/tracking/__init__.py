"""The only package that talks to the MLflow store."""

from rul_exp.tracking.run import Run
from rul_exp.tracking.store import Store, close_sweep

__all__ = ["Run", "Store", "close_sweep"]

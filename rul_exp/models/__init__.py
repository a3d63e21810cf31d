"""Models: each fits to a fleet and forecasts its rows, under one contract."""

from rul_exp.models.base import Model, Query
from rul_exp.models.context import Context
from rul_exp.models.training import Training

__all__ = ["Context", "Model", "Query", "Training"]

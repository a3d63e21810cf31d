"""The script that MLflow runs to load a logged model ("models from code")."""

from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel

import rul_exp


class RulModel(PythonModel):
    """`Predictor.predict`. MLflow's parameters cannot be None, so 0 means no horizon or risk."""

    def load_context(self, context: Any) -> None:
        self.predictor = rul_exp.load(context.artifacts["predictor"])

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        options = {name: value for name, value in (params or {}).items() if value}
        return self.predictor.predict(model_input, **options)


set_model(RulModel())

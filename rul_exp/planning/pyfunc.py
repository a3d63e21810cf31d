"""The script that MLflow runs to load a logged model ("models from code")."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel
from mlflow.types import DataType, Schema

import rul_exp


class RulModel(PythonModel):
    """`Predictor.predict`, with parameters that have one type each and cannot be None.

    So 0 means no horizon or risk, and a list of horizons is given as `horizons`.
    """

    def load_context(self, context: Any) -> None:
        self.predictor = rul_exp.load(context.artifacts["predictor"])

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        options = {n: v for n, v in (params or {}).items() if np.any(v) or n == "reasons"}
        if "horizons" in options:
            if "horizon" in options:
                raise rul_exp.UsageError("Give horizon or horizons, and not both.")
            options["horizon"] = options.pop("horizons")
        schema = self.predictor.schema
        table = pd.DataFrame(model_input).copy()
        # The server reads a CSV as text, for the sake of names such as 007. Its numbers have a
        # decimal point, whatever the training file had.
        for name in table.columns.difference([schema.unit, *schema.categories]):
            if pd.api.types.is_string_dtype(table[name].dtype):
                with suppress(ValueError, TypeError):
                    table[name] = pd.to_numeric(table[name])
        return self.predictor.predict(table, **options)


def pandas_types(schema: Schema) -> list[Any]:
    """MLflow's method, but a column of any type is read as text, where MLflow refuses the CSV."""
    if schema.is_tensor_spec():
        raise MlflowException("A schema of tensors has no pandas types.")
    return [t.to_pandas() if isinstance(t, DataType) else object for t in schema.input_types()]


Schema.pandas_types = pandas_types  # type: ignore[method-assign, assignment]
set_model(RulModel())

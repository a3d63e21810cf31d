"""Importing MLflow with the right settings."""

import importlib
import os
import tempfile
from typing import TYPE_CHECKING

from rul_exp.passwords import masked

if TYPE_CHECKING:
    from mlflow import MlflowClient


# MLflow reads these when it is imported. Its own retries would take minutes to give up.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_UV_AUTO_DETECT": "false",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}


def connect(uri: str) -> "MlflowClient":
    _set_environment()
    from mlflow import MlflowClient

    return MlflowClient(uri)


def import_store() -> None:
    """Most of the time of a first `connect`."""
    _set_environment()
    importlib.import_module("mlflow.store.tracking.sqlalchemy_store")


def import_models() -> None:
    """Most of the time of logging a first model."""
    for module in ("mlflow.pyfunc", "mlflow.store.model_registry.sqlalchemy_store", "git"):
        importlib.import_module(module)
    import mlflow

    # With its first model, MLflow lists the files of every installed package.
    with tempfile.TemporaryDirectory() as folder:
        mlflow.pyfunc.save_model(folder, loader_module="json", pip_requirements=["mlflow"])


def _set_environment() -> None:
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)


def first_line(error: Exception) -> str:
    return masked(str(error).strip() or type(error).__name__).splitlines()[0][:200]

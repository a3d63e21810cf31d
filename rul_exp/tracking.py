"""The only module that talks to the MLflow store."""

import json
import logging
import os
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from filelock import FileLock

from rul_exp.atomic import replacing
from rul_exp.errors import UsageError
from rul_exp.record import RECORD, RESULTS, Record

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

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
SQLITE = "sqlite:///"
PREDICTION_NEEDS = (
    "torch numpy pandas scipy pyarrow pydantic safetensors filelock tqdm mlflow".split()
)
PARENT, FINGERPRINT, FOLDER = "mlflow.parentRunId", "rul_exp.fingerprint", "rul_exp.folder"


def _client(uri: str) -> "MlflowClient":
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient

    return MlflowClient(uri)


class Store:
    """`MLFLOW_TRACKING_URI`, or else SQLite in `outputs/`."""

    def __init__(self, create: bool = True) -> None:
        self.uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}outputs/mlflow.db"
        self.database = None
        if self.uri.startswith(SQLITE):
            path, mark, query = self.uri.removeprefix(SQLITE).partition("?")
            self.database = Path(unquote(path)).resolve()
            self.uri = _sqlite_uri(self.database) + mark + query
            if not (create or self.database.exists()):
                raise UsageError(
                    f"There is no MLflow store at {self.database}. Run from the folder that holds "
                    "outputs/, or set MLFLOW_TRACKING_URI."
                )
        elif "://" not in self.uri or self.uri.startswith("file:"):
            if self.uri != "databricks":
                raise UsageError(
                    f"MLFLOW_TRACKING_URI={self.uri} is a file store, which MLflow no longer "
                    "supports. Use sqlite:///path/to/mlflow.db or a server's address."
                )
        with self._reachable():
            if self.database:
                _create_whole(self.database)
            self.client = _client(self.uri)

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        try:
            yield
        except UsageError:
            raise
        except Exception as error:
            outdated = "out-of-date database schema" in str(error)
            raise UsageError(
                f"The MLflow store at {self.uri} cannot be used: {_first_line(error)}\n"
                + (
                    f"Back it up, then run: mlflow db upgrade {self.uri}"
                    if outdated
                    else "Start or repair it, or unset MLFLOW_TRACKING_URI to log under outputs/."
                )
            ) from None

    def _experiment_id(self, name: str) -> str:
        from mlflow.exceptions import MlflowException

        if self.client.get_experiment_by_name(name) is None:
            place = (self.database.parent / "mlartifacts").as_uri() if self.database else None
            try:
                self.client.create_experiment(name, place)
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
        experiment: Any = self.client.get_experiment_by_name(name)
        if experiment.lifecycle_stage != "active":
            raise UsageError(
                f"The MLflow experiment '{name}' was deleted, and keeps its name. Restore it with "
                f"`mlflow experiments restore -x {experiment.experiment_id}`, or set "
                "tracking.experiment=NEW_NAME."
            )
        return str(experiment.experiment_id)

    def _exists(self, run_id: str | None) -> bool:
        from mlflow.exceptions import MlflowException

        try:
            return bool(run_id and self.client.get_run(run_id).info.lifecycle_stage == "active")
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False

    def _reopen_or_create(self, experiment: str, name: str, run_id: str | None) -> str:
        if run_id and self._exists(run_id):
            self.client.update_run(run_id, "RUNNING")
            return run_id
        run = self.client.create_run(self._experiment_id(experiment), run_name=name)
        return str(run.info.run_id)

    def open_parent(self, experiment: str, name: str, run_id: str | None) -> str:
        with self._reachable():
            return self._reopen_or_create(experiment, name, run_id)

    def open_run(self, record: Record, folder: Path) -> "Run":
        """Start the record's run, or reopen it if it is in this store. Sets `record.run_id`."""
        from mlflow.entities import Param, RunTag

        with self._reachable():
            run_id = self._reopen_or_create(record.experiment, record.name, record.run_id)
            record.run_id = run_id
            tags = {FINGERPRINT: record.fingerprint, FOLDER: str(folder)}
            tags |= {f"protocol.{key}": str(value) for key, value in record.protocol.items()}
            tags |= {f"version.{name}": number for name, number in record.versions.items()}
            if record.parent_id and self._exists(record.parent_id):
                tags[PARENT] = record.parent_id
            logged = self.client.get_run(run_id).data.params
            self.client.log_batch(
                run_id,
                params=[
                    Param(k, str(v)[:6000]) for k, v in record.params.items() if k not in logged
                ],
                tags=[RunTag(key, value) for key, value in tags.items()],
            )
        return Run(self.uri, run_id)

    def finished_folder(self, experiment: str, fingerprint: str) -> Path | None:
        """The folder of a finished run with this fingerprint, if one is still on disk."""
        query = f"tags.`{FINGERPRINT}` = '{fingerprint}' and status = 'FINISHED'"
        with self._reachable():
            runs = self.client.search_runs([self._experiment_id(experiment)], query)
        for folder in (Path(run.data.tags[FOLDER]) for run in runs):
            record = Record.read(folder) if (folder / RECORD).exists() else None
            if record and (record.fingerprint, record.status) == (fingerprint, "FINISHED"):
                return folder
        return None

    def download(self, run_id: str, target: Path) -> Path:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        with self._reachable():
            if not self._exists(run_id):
                raise UsageError(f"{self.uri} has no run {run_id}. Check MLFLOW_TRACKING_URI.")
            place = self.client.get_run(run_id).info.artifact_uri
            get_artifact_repository(place, self.uri).download_artifacts("", str(target))
        return target


@dataclass
class Run:
    """An open run. Once it has started, a failure of the store never ends the training."""

    uri: str
    run_id: str
    online: bool = True

    @contextmanager
    def _attempt(self) -> Iterator["MlflowClient"]:
        client = _client(self.uri)
        try:
            yield client
            self.online = True
        except Exception as error:
            log.warning("Could not log to MLflow at %s: %s", self.uri, _first_line(error))
            self.online = False

    def log_epoch(self, curve: str, epoch: int, figures: dict[str, float]) -> None:
        if self.online:
            with self._attempt() as client:
                client.log_batch(self.run_id, _epoch_metrics(curve, epoch, figures))

    def finish(self, folder: Path) -> bool:
        """Log what the folder holds and mark the run FINISHED. Returns whether that worked."""
        from mlflow.entities import Metric

        metrics = json.loads((folder / "metrics.json").read_bytes())
        curves = json.loads((folder / "details.json").read_bytes())["curves"]
        with self._attempt() as client:
            batch = [Metric(key, value, _now(), 0) for key, value in metrics.items()]
            for name, curve in curves.items():
                epochs = [m for i, f in enumerate(curve) for m in _epoch_metrics(name, i + 1, f)]
                logged = {m.step for m in client.get_metric_history(self.run_id, epochs[0].key)}
                batch += [metric for metric in epochs if metric.step not in logged]
            client.log_batch(self.run_id, batch)
            for path in (folder / name for name in (*RESULTS, RECORD, "run.log")):
                if path.is_dir():
                    client.log_artifacts(self.run_id, str(path), path.name)
                elif path.exists():
                    client.log_artifact(self.run_id, str(path))
            self._log_pyfunc(folder / "model")
        return self.online

    def end(self, status: str, error: BaseException) -> None:
        with self._attempt() as client:
            client.set_terminated(self.run_id, status)
            if status == "FAILED":
                client.log_text(
                    self.run_id, "".join(traceback.format_exception(error)), "error.txt"
                )

    def _log_pyfunc(self, model: Path) -> None:
        import mlflow
        from mlflow.models import ModelSignature
        from mlflow.types import ParamSchema, ParamSpec

        package = Path(__file__).parent
        defaults = {"level": 0.9, "horizon": 0.0, "risk": 0.0}
        params = [ParamSpec(name, "double", value) for name, value in defaults.items()]
        params.append(ParamSpec("every_row", "boolean", False))
        with _active(self.uri, self.run_id), warnings.catch_warnings(action="ignore"):
            mlflow.pyfunc.log_model(
                name="model",
                python_model=str(package / "pyfunc.py"),
                artifacts={"predictor": model.resolve().as_uri()},
                # The package is on no index, so its code travels with the model.
                code_paths=[str(package)],
                # No input schema: MLflow would refuse integers for floats, and drop columns.
                signature=ModelSignature(params=ParamSchema(params)),
                pip_requirements=[f"{n}=={version(n).partition('+')[0]}" for n in PREDICTION_NEEDS],
            )


def close_sweep(parent_id: str, status: str, files: list[Path]) -> None:
    """End the parent run, and mark as KILLED any child whose process died without a word."""
    try:
        client = Store().client
        experiment = client.get_run(parent_id).info.experiment_id
        query = f"tags.`{PARENT}` = '{parent_id}' and status = 'RUNNING'"
        for child in client.search_runs([experiment], query):
            client.set_terminated(child.info.run_id, "KILLED")
        for path in files:
            client.log_artifact(parent_id, str(path))
        client.set_terminated(parent_id, status)
    except Exception as error:
        log.warning("Could not close the sweep's MLflow run: %s", _first_line(error))


@contextmanager
def _active(uri: str, run_id: str) -> Iterator[None]:
    """Make this MLflow's active run, as logging a model requires. Leaving the block ends it."""
    import mlflow

    before = dict(os.environ)
    mlflow.set_tracking_uri(uri)
    try:
        with mlflow.start_run(run_id):
            yield
    finally:
        mlflow.set_tracking_uri(None)  # type: ignore[arg-type]
        os.environ.update(before)


def _create_whole(database: Path) -> None:
    """Migrate a new store under a lock and out of sight: MLflow's own way survives neither a
    second process nor an interruption."""
    database.parent.mkdir(parents=True, exist_ok=True)
    if database.exists():
        return
    with FileLock(f"{database}.lock"):
        if not database.exists():
            with replacing(database) as scratch:
                _client(_sqlite_uri(scratch))._tracking_client.store.engine.dispose()


def _sqlite_uri(path: Path) -> str:
    return SQLITE + path.as_posix().replace("%", quote("%")).replace("?", quote("?"))


def _epoch_metrics(curve: str, epoch: int, figures: dict[str, float]) -> list[Any]:
    from mlflow.entities import Metric

    prefix = "" if curve == "training" else f"{curve}/"
    return [Metric(prefix + key, value, _now(), epoch) for key, value in figures.items()]


def _now() -> int:
    return int(1000 * time.time())


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:200]

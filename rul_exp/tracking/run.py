"""Logging to one run."""

import json
import logging
import os
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rul_exp.interrupts import uninterrupted
from rul_exp.record import RECORD, RESULTS, Record
from rul_exp.tracking.client import connect, first_line
from rul_exp.tracking.passwords import masked
from rul_exp.tracking.signature import signature

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

PREDICTION_NEEDS = (
    "torch numpy pandas scipy pyarrow pydantic safetensors filelock tqdm threadpoolctl mlflow"
).split()


@dataclass
class Run:
    """An open run. Once it has started, a failure of the store never ends the training."""

    uri: str
    run_id: str
    online: bool = True

    @contextmanager
    def _attempt(self) -> Iterator["MlflowClient"]:
        client = connect(self.uri)
        try:
            with uninterrupted():
                yield client
            self.online = True
        except Exception as error:
            log.warning("Could not log to MLflow at %s: %s", masked(self.uri), first_line(error))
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
            if Record.read(folder).origin == "evaluate":
                client.set_terminated(self.run_id, "FINISHED")
            else:
                self._log_pyfunc(folder / "model")
        if not self.online:
            # If only the artifacts failed, the run should not look alive, or killed.
            with suppress(Exception):
                connect(self.uri).set_terminated(self.run_id, "FAILED")
        return self.online

    def end(self, status: str, error: BaseException) -> None:
        with self._attempt() as client:
            client.set_terminated(self.run_id, status)
            if status == "FAILED":
                client.log_text(
                    self.run_id, masked("".join(traceback.format_exception(error))), "error.txt"
                )

    def _log_pyfunc(self, model: Path) -> None:
        import mlflow

        package = Path(__file__).parents[1]
        with _active(self.uri, self.run_id), warnings.catch_warnings(action="ignore"):
            mlflow.pyfunc.log_model(
                name="model",
                python_model=str(package / "answering" / "pyfunc.py"),
                artifacts={"predictor": model.resolve().as_uri()},
                # The package is on no index, so its code travels with the model.
                code_paths=[str(package)],
                signature=signature(model),
                pip_requirements=[f"{n}=={version(n).partition('+')[0]}" for n in PREDICTION_NEEDS],
            )


@contextmanager
def _active(uri: str, run_id: str) -> Iterator[None]:
    """Make this MLflow's active run, as logging a model requires. Leaving the block ends it."""
    import mlflow

    before = dict(os.environ)
    mlflow.set_tracking_uri(uri)
    try:
        with mlflow.start_run(run_id, nested=mlflow.active_run() is not None):
            yield
    finally:
        mlflow.set_tracking_uri(None)  # type: ignore[arg-type]
        os.environ.update(before)


def _epoch_metrics(curve: str, epoch: int, figures: dict[str, float]) -> list[Any]:
    from mlflow.entities import Metric

    prefix = "" if curve == "training" else f"{curve}/"
    return [Metric(prefix + key, value, _now(), epoch) for key, value in figures.items()]


def _now() -> int:
    return int(1000 * time.time())

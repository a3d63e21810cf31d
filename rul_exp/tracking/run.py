"""Logging to one run."""

import json
import logging
import os
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rul_exp.interrupts import uninterrupted
from rul_exp.logging_process import LoggingProcess
from rul_exp.passwords import masked
from rul_exp.record import RECORD, RESULTS, Record
from rul_exp.tracking.client import connect, first_line
from rul_exp.tracking.signature import columns, signature

log = logging.getLogger(__name__)

PREDICTION_NEEDS = (
    "torch numpy pandas scipy pyarrow pydantic safetensors filelock tqdm threadpoolctl mlflow "
    "scikit-learn skops"
).split()


@dataclass
class Run:
    """An open run. Once it has started, a failure of the store never ends the training."""

    uri: str
    run_id: str
    online: bool = True
    logging_process: LoggingProcess = field(default_factory=LoggingProcess)

    def log_epoch(self, curve: str, epoch: int, figures: dict[str, float]) -> None:
        if self.online:
            self._attempt(self._log_epoch, curve, epoch, figures)

    def finish(self, folder: Path) -> bool:
        """Log what the folder holds and mark the run FINISHED. Returns whether that worked."""
        has_model = Record.read(folder).origin != "evaluate"
        self._attempt(self._log_results, folder, columns(folder / "model") if has_model else None)
        if not self.online:
            # If only the artifacts failed, the run should not look alive, or killed.
            with suppress(Exception), uninterrupted():
                connect(self.uri).set_terminated(self.run_id, "FAILED")
        return self.online

    def end(self, status: str, error: BaseException) -> None:
        self._attempt(self._end, status, masked("".join(traceback.format_exception(error))))

    def _attempt(self, work: Callable[..., None], *args: Any) -> None:
        failure = self.logging_process.do(_failure_of, work, *args)
        self.online = failure is None
        if failure:
            log.warning("Could not log to MLflow at %s: %s", masked(self.uri), failure)

    def _log_epoch(self, curve: str, epoch: int, figures: dict[str, float]) -> None:
        connect(self.uri).log_batch(self.run_id, _epoch_metrics(curve, epoch, figures))

    def _log_results(self, folder: Path, inputs: list[str] | None) -> None:
        """`inputs` are the columns that its model reads; None if it has no model."""
        client = connect(self.uri)
        from mlflow.entities import Metric

        metrics = json.loads((folder / "metrics.json").read_bytes())
        curves = json.loads((folder / "details.json").read_bytes())["curves"]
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
        if inputs is None:
            client.set_terminated(self.run_id, "FINISHED")
        else:
            self._log_pyfunc(folder / "model", inputs)

    def _end(self, status: str, trace: str) -> None:
        client = connect(self.uri)
        client.set_terminated(self.run_id, status)
        if status == "FAILED":
            client.log_text(self.run_id, trace, "error.txt")

    def _log_pyfunc(self, model: Path, inputs: list[str]) -> None:
        import mlflow

        package = Path(__file__).parents[1]
        with _active(self.uri, self.run_id), warnings.catch_warnings(action="ignore"):
            mlflow.pyfunc.log_model(
                name="model",
                python_model=str(package / "planning" / "pyfunc.py"),
                artifacts={"predictor": model.resolve().as_uri()},
                # The package is on no index, so its code travels with the model.
                code_paths=[str(package)],
                signature=signature(inputs),
                pip_requirements=[f"{n}=={version(n).partition('+')[0]}" for n in PREDICTION_NEEDS],
            )


def _failure_of(work: Callable[..., None], *args: Any) -> str | None:
    """As text, since not every client's exception can be sent to another process."""
    try:
        work(*args)
    except Exception as error:
        return first_line(error)
    return None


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

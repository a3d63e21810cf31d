"""Opening the store, and the runs in it."""

import logging
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, unquote, urlencode

from filelock import FileLock

from rul_exp.atomic import replacing
from rul_exp.errors import UsageError, suggest
from rul_exp.inputs import protect, protect_files
from rul_exp.interrupts import uninterrupted
from rul_exp.passwords import masked, password_of
from rul_exp.record import RECORD, Record
from rul_exp.tracking.client import connect, first_line
from rul_exp.tracking.moving import ARTIFACTS, FOLDER, follow_move, local_path
from rul_exp.tracking.origin import dataset_input, source_tags
from rul_exp.tracking.run import Run
from rul_exp.tracking.view import save_view

log = logging.getLogger(__name__)

T = TypeVar("T")

# Without it, the UI opens in its view for language models.
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
SQLITE = "sqlite:///"
PARENT, FINGERPRINT = "mlflow.parentRunId", "rul_exp.fingerprint"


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
                    f"MLFLOW_TRACKING_URI={masked(self.uri)} is a file store, which MLflow no "
                    "longer supports. Use sqlite:///path/to/mlflow.db or a server's address."
                )
        elif self.uri.startswith("http") and set("/?#") & set(password_of(self.uri) or ""):
            # The libraries would take a piece of it for the host, and print that.
            raise UsageError(
                "The password in MLFLOW_TRACKING_URI has a /, ? or #. Give it in "
                "MLFLOW_TRACKING_PASSWORD, with MLFLOW_TRACKING_USERNAME."
            )
        with self._reachable():
            if self.database:
                _create_whole(self.database)
            self.client = connect(self.uri)
            if self.database:
                follow_move(self.database)

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        try:
            with uninterrupted():
                yield
        except UsageError:
            raise
        except Exception as error:
            outdated = "out-of-date database schema" in str(error)
            raise UsageError(
                f"The MLflow store at {masked(self.uri)} cannot be used: {first_line(error)}\n"
                + (
                    f"Back it up, then run: mlflow db upgrade {masked(self.uri)}"
                    if outdated
                    else "Start or repair it, or unset MLFLOW_TRACKING_URI to log under outputs/."
                )
            ) from None

    def _experiment_id(self, name: str) -> str:
        from mlflow.exceptions import MlflowException

        if self.client.get_experiment_by_name(name) is None:
            place = (self.database.parent / ARTIFACTS).as_uri() if self.database else None
            try:
                self.client.create_experiment(name, place, EXPERIMENT_TAGS)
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

    def _reopen_or_create(
        self, experiment: str, name: str, run_id: str | None, tags: dict[str, str]
    ) -> str:
        if run_id and self._exists(run_id):
            self.client.update_run(run_id, "RUNNING")
            return run_id
        run = self.client.create_run(self._experiment_id(experiment), tags=tags, run_name=name)
        return str(run.info.run_id)

    def open_parent(self, experiment: str, name: str, run_id: str | None) -> str:
        with self._reachable():
            return self._reopen_or_create(experiment, name, run_id, source_tags("train"))

    def open_run(self, record: Record, folder: Path) -> "Run":
        """Start the record's run, or reopen it if it is in this store. Sets `record.run_id`."""
        from mlflow.entities import Param, RunTag

        with self._reachable():
            tags = {FINGERPRINT: record.fingerprint, FOLDER: str(folder)}
            tags |= source_tags(record.origin)
            tags |= {f"protocol.{key}": str(value) for key, value in record.protocol.items()}
            tags |= {f"version.{name}": number for name, number in record.versions.items()}
            if record.parent_id and self._exists(record.parent_id):
                tags[PARENT] = record.parent_id
            # It has its parent from the start, by which the sweep finds it if it is killed.
            run_id = self._reopen_or_create(record.experiment, record.name, record.run_id, tags)
            record.run_id = run_id
            logged = self.client.get_run(run_id).data.params
            self.client.log_batch(
                run_id,
                params=[
                    Param(k, str(v)[:6000]) for k, v in record.params.items() if k not in logged
                ],
                tags=[RunTag(key, value) for key, value in tags.items()],
            )
            if record.protocol:
                self.client.log_inputs(run_id, [dataset_input(record)])
        self._try_artifacts(run_id, record)
        return Run(self.uri, run_id)

    def _try_artifacts(self, run_id: str, record: Record) -> None:
        """Artifacts may go to another service than the run, and are next written after training."""
        try:
            self.client.log_dict(run_id, asdict(record), RECORD)
        except Exception as error:
            with self._reachable():
                self.client.set_terminated(run_id, "FAILED")
                place = self.client.get_run(run_id).info.artifact_uri
            raise UsageError(
                f"MLflow cannot store files at {masked(str(place))}: {first_line(error)}\n"
                "Install that store's client or mend its access, or set "
                "tracking.experiment=NEW_NAME."
            ) from None

    def runs_page(self, experiment: str | None) -> str:
        """The path in the UI of an experiment's table of runs; by default, the latest run's."""
        number = self._shown_id(experiment)
        return f"/#/experiments/{number}/runs" if number else "/#/experiments"

    def runs_view(self, experiment: str | None) -> str:
        """Likewise, with the query that shows its main metrics."""
        # Or the menu beside the table is the one for language models.
        query = {"workflowType": "machine_learning"}
        if number := self._shown_id(experiment):
            with self._reachable():
                query |= save_view(self.client, number)
        return f"{self.runs_page(experiment)}?{urlencode(query)}"

    def _shown_id(self, experiment: str | None) -> str | None:
        with self._reachable():
            ids = {e.name: e.experiment_id for e in self.client.search_experiments()}
            if experiment is None:
                latest = self.client.search_runs(list(ids.values()), max_results=1)
                return latest[0].info.experiment_id if latest else None
        if experiment not in ids:
            raise UsageError(f"There is no experiment '{experiment}'. {suggest(experiment, ids)}")
        return str(ids[experiment])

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
        from mlflow.artifacts import download_artifacts

        with self._reachable():
            if not self._exists(run_id):
                raise UsageError(
                    f"{masked(self.uri)} has no run {run_id}. Check MLFLOW_TRACKING_URI."
                )
            place = self.client.get_run(run_id).info.artifact_uri
            download_artifacts(run_id=run_id, dst_path=str(target), tracking_uri=self.uri)
        if self.database:
            protect(self.database)
        if str(place).startswith("file:"):
            protect_files(local_path(str(place)))
        return target


def in_store(method: Callable[..., T], *args: Any) -> T:
    """Call a method of a newly opened Store, as a LoggingProcess's process must."""
    return method(Store(), *args)


@uninterrupted()
def close_sweep(
    parent_id: str, status: str, files: list[Path], live: Collection[str | None] = ()
) -> None:
    """End the parent run, and mark as KILLED any child whose process died without a word."""
    try:
        client = Store().client
        experiment = client.get_run(parent_id).info.experiment_id
        query = f"tags.`{PARENT}` = '{parent_id}' and status = 'RUNNING'"
        for child in client.search_runs([experiment], query):
            if child.info.run_id not in live:
                client.set_terminated(child.info.run_id, "KILLED")
        client.set_terminated(parent_id, status)
        for path in files:
            client.log_artifact(parent_id, str(path))
    except Exception as error:
        log.warning("Could not close the sweep's MLflow run: %s", first_line(error))


def _create_whole(database: Path) -> None:
    """Migrate a new store under a lock and out of sight: MLflow's own way survives neither a
    second process nor an interruption."""
    database.parent.mkdir(parents=True, exist_ok=True)
    if database.exists():
        return
    with FileLock(f"{database}.lock"):
        if not database.exists():
            with replacing(database) as scratch:
                client = connect(_sqlite_uri(scratch))
                client.search_experiments(max_results=1)
                # Windows cannot rename an open file, and MLflow has no public way to close it.
                with suppress(AttributeError):
                    client._tracking_client.store.engine.dispose()


def _sqlite_uri(path: Path) -> str:
    return SQLITE + path.as_posix().replace("%", quote("%")).replace("?", quote("?"))

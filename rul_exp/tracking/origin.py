"""Where a run came from, as the Source, User and Dataset columns of MLflow's UI expect it."""

import getpass
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from rul_exp.inputs import user_path
from rul_exp.record import Record

PROGRAMS = {"train": "rul-exp", "fit": "rul_exp.fit", "evaluate": "rul-exp evaluate"}


def source_tags(origin: str) -> dict[str, str]:
    tags = {"mlflow.source.name": PROGRAMS[origin], "mlflow.source.type": "LOCAL"}
    with suppress(KeyError, OSError):  # A container's user may have no name.
        tags["mlflow.user"] = getpass.getuser()
    return tags


def dataset_input(record: Record) -> Any:
    """A table by its file's name, and other data by its option. The digest covers the split."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    params, path = record.params, record.params.get("data.path")
    source: dict[str, Any]
    if path:
        place = Path(record.cwd) / user_path(str(path))
        name, kind, source = place.name, "local", {"uri": str(place)}
    else:
        unnamed = "a DataFrame" if record.origin == "fit" else params.get("data")
        name = str(params.get("evaluate.table", unnamed))
        kind, source = "code", {"tags": source_tags(record.origin)}
    digest, profile = record.protocol["data_checksum"][:8], {"units": record.protocol["units"]}
    dataset = Dataset(name, digest, kind, json.dumps(source), profile=json.dumps(profile))
    context = "evaluation" if record.origin == "evaluate" else "training"
    return DatasetInput(dataset, [InputTag("mlflow.data.context", context)])

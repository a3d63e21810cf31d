"""Finding a run's folder, and making room in one that is in use."""

import itertools
import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from rul_exp.errors import UsageError
from rul_exp.inputs import check_free, protect
from rul_exp.record import RECORD, RESULTS, Record

log = logging.getLogger(__name__)

CHECKPOINTS = "checkpoints"


@contextmanager
def locate(run: str | PathLike[str]) -> Iterator[Path]:
    """The folder itself, or a temporary copy of the files of an MLflow run id."""
    if Path(run).expanduser().is_dir():
        folder = Path(run).expanduser()
        protect(*(folder / name for name in (RECORD, "metrics.json", "details.json")))
        yield folder
    elif re.fullmatch("[0-9a-f]{32}", str(run)):
        from rul_exp.tracking import Store

        with tempfile.TemporaryDirectory() as scratch:
            yield Store(create=False).download(str(run), Path(scratch))
    else:
        raise UsageError(f"{run} is neither a run folder nor an MLflow run id. Look in outputs/.")


def earlier_attempt(folder: Path, record: Record) -> Record | None:
    """The record in this folder, if it is of the same config and data."""
    earlier = Record.read(folder) if (folder / RECORD).exists() else None
    return earlier if earlier and record.repeats(earlier) else None


def check_run_folder(folder: Path) -> None:
    """Refuse a folder in which a run would replace, move or join one of its inputs."""
    for name in (RECORD, *RESULTS, CHECKPOINTS, "run.log", ".hydra", "multirun.yaml"):
        check_free(folder / name)


def set_aside(folder: Path) -> None:
    """Move another run's files into a subfolder, so that nothing is lost or mixed up."""
    present = [name for name in (*RESULTS, CHECKPOINTS, RECORD) if (folder / name).exists()]
    if not present:
        return
    target = next(p for n in itertools.count(1) if not (p := folder / f"earlier_{n}").exists())
    target.mkdir()
    for name in present:
        (folder / name).rename(target / name)
    log.info("%s held another run, which is now in %s", folder, target.name)

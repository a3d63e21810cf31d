"""The folder and the MLflow run of work that Hydra does not launch."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from rul_exp.errors import UsageError
from rul_exp.interrupts import uninterrupted
from rul_exp.record import Record, relative
from rul_exp.runner.console import command
from rul_exp.runner.folders import check_run_folder, set_aside
from rul_exp.runner.locks import writing
from rul_exp.tracking import Store

log = logging.getLogger(__name__)


def results_folder(out: Path | None, track: bool) -> Path | None:
    """`out`; or, as a tracked run needs one, a new folder under `outputs/`."""
    if out is None and track:
        return Path("outputs", f"{datetime.now():%Y-%m-%d_%H-%M-%S_%f}").resolve()
    return out and out.expanduser().resolve()


@contextmanager
def recorded_run(
    folder: Path | None, record: Record, track: bool, clocks: tuple[float, float]
) -> Iterator[None]:
    """The block writes its results to `folder`. `clocks` are wall and CPU time at the start."""
    if folder is None:
        yield
        return
    check_run_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"Cannot write to {folder}: {error.strerror}. Name another.") from None
    with writing(folder):
        run = None
        try:
            with uninterrupted():
                run = Store().open_run(record, folder) if track else None
            set_aside(folder)
            yield
        except BaseException as error:
            if run:
                run.end("FAILED" if isinstance(error, Exception) else "KILLED", error)
            raise
        record.status, record.seconds = "FINISHED", time.monotonic() - clocks[0]
        record.cpu_seconds = time.process_time() - clocks[1]
        record.write(folder)
        if run and not run.finish(folder):
            again = command("log", relative(folder))
            log.warning("The results are on disk. Log them with: %s", again)

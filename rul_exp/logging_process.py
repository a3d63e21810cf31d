"""A second process that writes to MLflow and draws plots, while the first imports torch and trains.

Importing MLflow and drawing plots are pure Python, which a thread would not overlap.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from rul_exp.interrupts import end_with_parent, uninterrupted

log = logging.getLogger(__name__)

T = TypeVar("T")


class LoggingProcess:
    """Does what it is given, in order: in the pool's one process, or else in this one."""

    def __init__(self, pool: ProcessPoolExecutor | None = None) -> None:
        self.pool = pool

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LoggingProcess, ()  # A worker that trains a member logs for itself.

    def start(self, work: Callable[..., T], *args: Any) -> Callable[[], T]:
        """The function returned waits for the result. Work that has no process is done then."""
        future = None
        with self._surviving():
            future = self.pool and self.pool.submit(work, *args)

        def result() -> T:
            with self._surviving():
                if future:
                    return future.result()
            return work(*args)

        return result

    @uninterrupted()
    def do(self, work: Callable[..., T], *args: Any) -> T:
        return self.start(work, *args)()

    def prepare(self, work: Callable[[], object]) -> None:
        """Work that only makes later work faster. If it fails, that will report why."""
        self.start(work)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except BrokenExecutor:
            if self.pool:
                log.warning("The process that logs and draws has died. The run does that itself.")
            self.pool = None


@contextmanager
def logging_process_if(wanted: bool) -> Iterator[LoggingProcess]:
    """With a process if that is wanted, a core is there for it, and forking is still safe."""
    safe = sys.platform == "linux" and "torch" not in sys.modules and threading.active_count() == 1
    alone = os.environ.get("OMP_NUM_THREADS") == "1"
    if not (wanted and safe and len(os.sched_getaffinity(0)) > 1) or alone:
        yield LoggingProcess()
        return
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"), _serve_the_parent)
    try:
        yield LoggingProcess(pool)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _serve_the_parent() -> None:
    """Outlast a signal to the whole group, so that the run can record it, but never the parent."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    end_with_parent()

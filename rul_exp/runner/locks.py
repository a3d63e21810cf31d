"""One writer in a folder. The system frees a lock when its process dies, however it dies."""

import itertools
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from rul_exp.errors import UsageError

WRITER = ".writer.lock"


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # Long enough to outlast another process's `in_use`.
        held = FileLock(folder / WRITER).acquire(timeout=1)
    except Timeout:
        raise still_running(folder) from None
    with held:
        yield


def in_use(folder: Path) -> bool:
    if not (folder / WRITER).exists():
        return False
    try:
        with FileLock(folder / WRITER, timeout=0):
            return False
    except Timeout:
        return True


def still_running(folder: Path) -> UsageError:
    return UsageError(f"A job is still running in {folder}. Wait for it, or stop it first.")


@contextmanager
def slot(sweep: Path) -> Iterator[int]:
    """The lowest number that no other live job of the sweep holds on this machine."""
    for number in itertools.count():
        try:
            held = FileLock(sweep / f".slot.{socket.gethostname()}.{number}").acquire(timeout=0)
        except Timeout:
            continue
        with held:
            yield number
        return

"""Ctrl-C and SIGTERM: letting a short piece of work finish first, and stopping a worker."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from rul_exp.errors import Interrupted

# SIGUSR2 warns a cluster's job of its time limit.
STOPS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGUSR2")]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver a signal when the block has ended. A second one is delivered at once.

    An exception raised in the middle of a transaction can leave SQLite locked by this very
    process, which then cannot record that it was killed.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # Handlers run in the main thread alone.
        return
    waiting: list[int] = []

    def deliver() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        while waiting:
            signal.raise_signal(waiting.pop())

    def hold(number: int, frame: FrameType | None) -> None:
        waiting.append(number)
        if len(waiting) > 1:
            deliver()

    handlers = {n: handler for n in STOPS if callable(handler := signal.getsignal(n))}
    for number in handlers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        deliver()


@contextmanager
def stopping_once() -> Iterator[None]:
    """For the process of one job. It may get SIGTERM from two sides, and must record the first."""
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:
            raise Interrupted(number)

    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    except Interrupted as interruption:
        for child in multiprocessing.active_children():
            child.kill()
        sys.exit(interruption.exit_code)
    finally:
        signal.signal(signal.SIGTERM, before if not received else signal.SIG_IGN)


def end_with_parent() -> None:
    """For a process that `multiprocessing` has started, however its parent ends."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()

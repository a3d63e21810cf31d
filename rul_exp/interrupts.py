"""Letting a short piece of work finish before Ctrl-C or SIGTERM takes effect."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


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

    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}
    for number in handlers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        deliver()

"""Log messages as plain lines."""

import logging
import os
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager


class Masked(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _masked(super().format(record))


class Plain(Masked):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + super().format(record)


def log_to_console() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Plain())
    logging.basicConfig(handlers=[handler])
    logging.getLogger("rul_exp").setLevel(logging.INFO)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that fills with the package's warnings, for the report."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (message := _masked(record.getMessage())) not in messages:
                messages.append(message)

    logger, handler = logging.getLogger("rul_exp"), Collector(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)


def command(*args: str) -> str:
    """A rul-exp command, quoted for this system's shell."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["rul-exp", *args])


def _masked(text: str) -> str:
    from rul_exp.tracking.passwords import masked

    return masked(text)

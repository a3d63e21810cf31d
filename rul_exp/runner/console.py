"""Log messages as plain lines."""

import logging
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from rul_exp.errors import naming
from rul_exp.passwords import masked

# What a terminal would obey instead of showing: control codes, and changes of writing direction.
CONTROL = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"


def visible(text: str) -> str:
    r"""With control characters spelled out, as \x1b."""
    return re.sub(CONTROL, lambda found: ascii(found[0])[1:-1], text)


class Output:
    """The standard output, for text that comes partly from users' files."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        with naming("the standard output"):
            return self.stream.write(visible(text))

    def flush(self) -> None:
        with naming("the standard output"):
            self.stream.flush()


class LogFile(logging.FileHandler):
    """On a full disk it loses lines quietly. The console has them, and the run reports the disk."""

    def handleError(self, record: logging.LogRecord) -> None:
        if not isinstance(sys.exception(), OSError):
            super().handleError(record)

    def close(self) -> None:
        with suppress(OSError):
            super().close()

    def flush(self) -> None:
        with suppress(OSError):
            super().flush()


class Masked(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return visible(masked(super().format(record)))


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
            if (message := masked(record.getMessage())) not in messages:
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

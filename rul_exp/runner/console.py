"""Log messages as plain lines."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class Plain(logging.Formatter):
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
            if record.getMessage() not in messages:
                messages.append(record.getMessage())

    logger, handler = logging.getLogger("rul_exp"), Collector(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)

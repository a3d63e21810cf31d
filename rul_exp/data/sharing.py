"""One reading of the data for all the jobs of a sweep that differ only in what comes after it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, TypeVar

T = TypeVar("T")

SPLIT_OPTIONS = ("test_fraction", "test_fold", "test_folds", "test_after")

#: By source, what it read and the warnings that it gave. It is empty outside a sweep.
_readings: dict[str, tuple[Any, list[logging.LogRecord]]] = {}


def shared(unsplit: Callable[[Any], T]) -> Callable[[Any], T]:
    """For `Source.unsplit`. If that was read ahead, give the same result and warnings again."""

    @wraps(unsplit)
    def read(source: Any) -> T:
        if not (_readings and _key(source) in _readings):
            return unsplit(source)
        result, warnings = _readings[_key(source)]
        for warning in warnings:
            logging.getLogger(warning.name).handle(warning)
        return result

    return read


def read_ahead(sources: Callable[[], list[Any]]) -> None:
    """Hold the readings of the next job's sources, and no others. Errors are left to that job."""
    with suppress(Exception):
        with _withheld_warnings():
            wanted = {_key(source): source for source in sources()}
        for key in _readings.keys() - wanted.keys():
            del _readings[key]
        for key in wanted.keys() - _readings.keys():
            with _withheld_warnings() as warnings:
                _readings[key] = wanted[key].unsplit(), warnings


def forget() -> None:
    _readings.clear()


def _key(source: Any) -> str:
    options = {name: value for name, value in vars(source).items() if name not in SPLIT_OPTIONS}
    return f"{type(source)}{options}"


@contextmanager
def _withheld_warnings() -> Iterator[list[logging.LogRecord]]:
    warnings: list[logging.LogRecord] = []

    class Withhold(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            keep = record.levelno >= logging.WARNING
            (warnings.append if keep else logging.getLogger().handle)(record)

    logger, handler = logging.getLogger("rul_exp"), Withhold()
    logger.addHandler(handler)
    logger.propagate = False
    try:
        yield warnings
    finally:
        logger.propagate = True
        logger.removeHandler(handler)

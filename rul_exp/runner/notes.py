"""The warnings of a piece of work, for its report, without taking them from anyone."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rul_exp.runner.console import collecting_warnings


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """`collecting_warnings`. Where logging is not set up, Python goes on printing them."""
    logger = logging.getLogger("rul_exp")
    fallback = None if logger.hasHandlers() else logging.lastResort
    if fallback:
        logger.addHandler(fallback)
    try:
        with collecting_warnings() as notes:
            yield notes
    finally:
        if fallback:
            logger.removeHandler(fallback)

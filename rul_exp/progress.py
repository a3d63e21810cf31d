"""Saying how far a long loop is."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")
PROGRESS_SECONDS = 3


def with_progress(items: Sequence[T], source: str, noun: str) -> Iterator[T]:
    """The items. A loop over them that takes long says how far it is."""
    last = time.monotonic()
    for done, item in enumerate(items):
        if done and time.monotonic() - last >= PROGRESS_SECONDS:
            log.info("%s: %d of %d %s.", source, done, len(items), noun)
            last = time.monotonic()
        yield item

"""Running NumPy work on several threads. It gains where the arrays are large."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_this_thread = threading.local()


def thread_count() -> int:
    """As many as torch has, where the option `threads` is kept. A worker starts no others."""
    torch = sys.modules.get("torch")
    return 1 if torch is None or hasattr(_this_thread, "is_worker") else torch.get_num_threads()


def mapped(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int | None = None
) -> Iterator[Result]:
    """As `map`, in order. After an error or Ctrl-C, no further item is begun."""
    threads = min(threads or thread_count(), len(items))
    if threads <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_this_thread, "is_worker", True))
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)

"""Work that runs beside the network's training, which keeps only one core busy."""

import threading
from collections.abc import Callable
from concurrent.futures import Future


def beside(work: Callable[[], None], now: bool) -> Callable[[], None]:
    """Start `work` in a thread if `now`. The function returned waits for it, or else does it."""
    if not now:
        return work
    done: Future[None] = Future()

    def run() -> None:
        try:
            work()
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    # Not an executor's thread, for which Ctrl-C would have to wait.
    threading.Thread(target=run, daemon=True).start()
    return done.result

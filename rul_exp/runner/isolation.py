"""Running in someone else's process, such as a notebook's, and leaving it as it was."""

import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

LOGGERS = ("pytorch_lightning", "pytorch_lightning.profilers", "lightning_fabric")


@contextmanager
def isolated() -> Iterator[None]:
    """With the command's arithmetic. What it and Lightning set for the process is then put back."""
    # Importing it sets its loggers' levels, which must not be mistaken for the run's doing.
    import pytorch_lightning  # noqa: F401

    levels = {name: logging.getLogger(name).level for name in LOGGERS}
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    environment, threads = dict(os.environ), torch.get_num_threads()
    cudnn, strict = torch.backends.cudnn, torch.are_deterministic_algorithms_enabled()
    tf32, benchmark = cudnn.allow_tf32, cudnn.benchmark
    flushing = bool(torch.tensor(1e-30) * 1e-10 == 0)
    cudnn.allow_tf32 = False
    torch.set_flush_denormal(True)
    try:
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            yield
    except SystemExit as stop:
        # Lightning answers Ctrl-C by ending the process.
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
    finally:
        torch.set_flush_denormal(flushing)
        torch.set_num_threads(threads)
        if torch.are_deterministic_algorithms_enabled() != strict:
            torch.use_deterministic_algorithms(strict)
        cudnn.allow_tf32, cudnn.benchmark = tf32, benchmark
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)
        for number, handler in handlers.items():
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(number, handler)

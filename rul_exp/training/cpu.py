"""Process-wide settings that make small networks faster on a CPU."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import torch

# From glibc's malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
# Multiplications in one pass. Under this, a second thread gains nothing on a quiet machine, and on
# a busy one each small operation waits for whichever thread has lost its core.
WORTH_THREADS = 40e6


def tune_process() -> None:
    """For processes that rul-exp owns. Call it early: threads inherit the first setting.

    Gradients that fade through time become denormal numbers, which are slow. And glibc returns
    each batch's activations to the system, only to fault the same pages in for the next batch.
    """
    # On a GPU, cuDNN would round to TF32's 10 bits, and so differ from the CPU in the third digit.
    torch.backends.cudnn.allow_tf32 = False
    torch.set_flush_denormal(True)
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, 128 << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 256 << 20)


@contextmanager
def threads_for(network: torch.nn.Module, steps: int) -> Iterator[None]:
    """Use one thread if a pass over this many time steps in all is too small for more."""
    before = torch.get_num_threads()
    if steps * sum(weight.numel() for weight in network.parameters()) < WORTH_THREADS:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)

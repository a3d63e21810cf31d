"""Process-wide settings that make small networks faster on a CPU, and freeing memory."""

import ctypes
import gc
import platform

import pyarrow
import torch

# From glibc's malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


def tune_process() -> None:
    """For processes that rul-exp owns. Call it early: threads inherit the first setting.

    Gradients that fade through time become denormal numbers, which are slow. And glibc returns
    each batch's activations to the system, only to fault the same pages in for the next batch.
    """
    # On a GPU, cuDNN would round to TF32's 10 bits, and so differ from the CPU in the third digit.
    torch.backends.cudnn.allow_tf32 = False
    torch.set_flush_denormal(True)
    # As in `cli.main`, for workers: they import Lightning too.
    gc.set_threshold(100_000)
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, 128 << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 256 << 20)
        # Or each thread would keep its own hoard of freed memory.
        libc.mallopt(M_ARENA_MAX, 1)


def release_memory() -> None:
    """Return to the system what a large piece of work has left behind. It takes about 0.3 s.

    Lightning's Trainer and its module refer to each other, and so keep the training data alive.
    """
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)

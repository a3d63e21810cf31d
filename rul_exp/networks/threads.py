"""Choosing the number of threads by the size of the work."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

# Multiplications in one pass. Under this, a second thread gains nothing on a quiet machine, and on
# a busy one each small operation waits for whichever thread has lost its core.
WORTH_THREADS = 40e6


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

"""Using the processor's threads: together on one large pass, or each on passes of its own."""

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch
from torch import Tensor, nn

Module = TypeVar("Module", bound=nn.Module)
Task = TypeVar("Task")

# Multiplications in one pass. Under this, a second thread gains a tenth at most on a quiet machine,
# and on a busy one each small operation waits for whichever thread has lost its core.
WORTH_SHARING = 200e6
# Under this, a pass is mostly Python, which runs in one thread at a time.
WORTH_A_THREAD = 40e6


def multiplications(network: nn.Module, steps: int) -> int:
    """Roughly, in a pass over this many time steps in all."""
    return steps * sum(weight.numel() for weight in network.parameters())


@contextmanager
def threads_for(network: nn.Module, steps: int) -> Iterator[None]:
    """Use one thread if a pass over this many time steps in all is too small to share."""
    before = torch.get_num_threads()
    if multiplications(network, steps) < WORTH_SHARING:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def side_by_side(
    work: Callable[[Module, Task], Tensor], network: Module, tasks: Sequence[Task]
) -> list[Tensor]:
    """`work(network, task)` for each task, without gradients. No thread waits for another.

    Each has its own copy of the network, since a draw of dropout is set on the layers.
    """
    threads, own = torch.get_num_threads(), threading.local()

    def run(task: Task) -> Tensor:
        if not hasattr(own, "network"):
            own.network = copy.deepcopy(network)
        with torch.no_grad():
            return work(own.network, task)

    torch.set_num_threads(1)
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(run, tasks))
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)

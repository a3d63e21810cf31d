"""Lightning's DDP for the processes of one machine."""

import multiprocessing
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch
from pytorch_lightning.strategies import DDPStrategy

from rul_exp.training.cpu import tune_process

LOOPBACK = {"darwin": "lo0", "win32": "Loopback Pseudo-Interface 1"}


class LocalDdp(DDPStrategy):
    """Spawned processes that meet through a file and talk over loopback.

    Lightning's default would run the whole command again in each process, giving one MLflow run
    each, and would listen on every network interface.
    """

    def __init__(self, meeting_point: Path) -> None:
        super().__init__(start_method="spawn", broadcast_buffers=False)
        self.meeting_point = meeting_point
        self.threads = torch.get_num_threads()

    def setup_distributed(self) -> None:
        loopback = LOOPBACK.get(sys.platform, "lo")
        os.environ.update(GLOO_SOCKET_IFNAME=loopback, NCCL_SOCKET_IFNAME=loopback)
        tune_process()
        self.set_world_ranks()
        torch.set_num_threads(max(self.threads // self.world_size, 1))
        torch.distributed.init_process_group(
            self._get_process_group_backend(),
            # Not a file:// address, whose escapes torch does not decode.
            store=torch.distributed.FileStore(str(self.meeting_point), self.world_size),
            rank=self.global_rank,
            world_size=self.world_size,
        )
        super().setup_distributed()


@contextmanager
def local_ddp(devices: int) -> Iterator[DDPStrategy | str]:
    """The Trainer's `strategy` for this many devices."""
    if devices == 1:
        yield "auto"
        return
    # No port is used, but Lightning would bind one on every interface to find a free one.
    os.environ.setdefault("MASTER_PORT", "0")
    # Spawned processes adopt this default. In a worker of joblib it is "loky", unknown to them.
    default = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("spawn", force=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            yield LocalDdp(Path(folder) / "rendezvous")
    finally:
        multiprocessing.set_start_method(default, force=True)

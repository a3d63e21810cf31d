"""The one LightningModule, and the function that trains any Task with it."""

import copy
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from torch import Tensor
from tqdm import tqdm

from rul_exp.errors import Diverged, UsageError
from rul_exp.networks.threads import WORTH_SHARING, multiplications, threads_for
from rul_exp.training.checkpoint import save_checkpoint
from rul_exp.training.ddp import local_ddp
from rul_exp.training.session import Curve, Progress, Session, Weights
from rul_exp.training.tasks import Task

log = logging.getLogger(__name__)

# A small network takes this many steps in one of Lightning's, whose hooks cost a fifth of a step.
STEPS_AT_ONCE = 10


def train(task: Task, session: Session) -> Curve:
    """Train, from the checkpoint if there is one, and leave the kept weights in `task`."""
    progress = Progress.read(session.checkpoint)
    if not progress.done:
        for name in ("pytorch_lightning", "lightning_fabric"):
            logging.getLogger(name).setLevel(logging.WARNING)
        logging.getLogger("pytorch_lightning.profilers").setLevel(logging.INFO)
        hardware, module = session.hardware, TrainingModule(task, session, progress)
        with warnings.catch_warnings(), local_ddp(hardware.devices) as strategy:
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            options: dict[str, Any] = {
                "enable_model_summary": False,
                "default_root_dir": session.folder,
                "gradient_clip_val": session.fit.clip_norm
                if module.automatic_optimization
                else None,
            }
            try:
                trainer = pl.Trainer(
                    max_epochs=hardware.max_epochs - len(progress.curve),
                    accelerator=hardware.device.type,
                    devices=list(hardware.gpus[: hardware.devices]) or hardware.devices,
                    strategy=strategy,
                    # Or Lightning takes each job of a SLURM sweep for a rank of one training.
                    plugins=[LightningEnvironment()],
                    logger=False,
                    enable_checkpointing=False,
                    enable_progress_bar=False,
                    **options | hardware.extra,
                )
            except (MisconfigurationException, TypeError, ValueError) as error:
                if not hardware.extra:
                    raise
                raise UsageError(f"Lightning refuses trainer={hardware.extra}: {error}") from None
            with threads_for(task, module.batches.size * task.windows.length):
                trainer.fit(module)
        progress = Progress.read(session.checkpoint)
    task.cpu().load_state_dict(progress.kept)
    return progress.curve


def running_mean(mean: Weights, weights: Weights, count: int) -> Weights:
    """The mean of `count` sets of weights, from that of the earlier ones (Polyak averaging)."""
    if count <= 1:
        return weights
    return {
        name: mean[name].to(new).lerp(new, 1 / count) if new.is_floating_point() else new
        for name, new in weights.items()
    }


class Batches:
    """Row numbers (K, B), a whole batch at a time, in an order that only the epoch decides.

    Unless Lightning takes each step, they come `STEPS_AT_ONCE` at a time, as (steps, K, B).
    """

    def __init__(self, module: "TrainingModule") -> None:
        self.module, fit = module, module.session.fit
        longest = max(len(rows) for rows in module.task.rows)
        self.size = max(min(fit.batch_size, longest), 2 * module.session.hardware.devices)
        self.steps = fit.steps_per_epoch or math.ceil(longest / self.size)

    def __len__(self) -> int:
        automatic = self.module.automatic_optimization
        return self.steps if automatic else math.ceil(self.steps / STEPS_AT_ONCE)

    def __iter__(self) -> Iterator[Tensor]:
        module, needed = self.module, self.steps * self.size
        rng = np.random.default_rng([module.session.seed, len(module.progress.curve)])
        orders = []
        for rows in module.task.rows:
            whole, rest = divmod(needed, len(rows))
            shuffles = [rng.permutation(len(rows)) for _ in range(whole)]
            orders.append(rows[np.concatenate([*shuffles, rng.choice(len(rows), rest, False)])])
        batches = torch.stack(orders).view(len(orders), self.steps, self.size).transpose(0, 1)
        # Processes share each batch, so that DDP changes the speed and not the optimisation.
        batches = batches[..., module.global_rank :: module.trainer.world_size].contiguous()
        yield from batches if module.automatic_optimization else batches.split(STEPS_AT_ONCE)


class TrainingModule(pl.LightningModule):
    def __init__(self, task: Task, session: Session, progress: Progress) -> None:
        super().__init__()
        self.task, self.session, self.progress = task, session, progress
        self.batches, hardware = Batches(self), session.hardware
        small = multiplications(task, self.batches.size * task.windows.length) < WORTH_SHARING
        # DDP and the user's options for Lightning, such as max_steps, need it to take each step.
        self.automatic_optimization = not small or hardware.devices > 1 or bool(hardware.extra)
        if progress.weights:
            task.load_state_dict(progress.weights)

    def train_dataloader(self) -> Batches:
        return self.batches

    def configure_optimizers(self) -> torch.optim.Optimizer:
        trainable = [weight for weight in self.parameters() if weight.requires_grad]
        self.optimizer = self.session.fit.make_optimizer(trainable)
        if self.progress.optimizer:
            self.optimizer.load_state_dict(self.progress.optimizer)
        return self.optimizer

    def on_train_start(self) -> None:
        self.task.place(self.device)
        recurrent = any(isinstance(layer, torch.nn.RNNBase) for layer in self.modules())
        if self.device.type == "cuda" and recurrent and getattr(self.task, "bf16", False):
            log.info("fit.bf16 is ignored: cuDNN would run the LSTM in fp16, which underflows.")
            vars(self.task)["bf16"] = False
        self.parent = os.getppid() if torch.multiprocessing.parent_process() else None
        self.bar = tqdm(
            desc=self.session.name,
            total=self.session.hardware.max_epochs,
            initial=len(self.progress.curve),
            unit="epoch",
            mininterval=0.1 if sys.stderr.isatty() else 30,
            disable=not (self.session.hardware.enable_progress_bar and self.global_rank == 0),
        )

    def on_train_epoch_start(self) -> None:
        entropy = [self.session.seed, len(self.progress.curve), self.global_rank + 1]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))
        self.task.train()
        self.losses: list[Tensor] = []

    def training_step(self, rows: Tensor, step: int) -> Tensor | None:
        if self.automatic_optimization:
            return self._loss(rows, step)
        weights, clip_norm = self.optimizer.param_groups[0]["params"], self.session.fit.clip_norm
        for number, batch in enumerate(rows, step * STEPS_AT_ONCE):
            for weight in weights:
                weight.grad = None
            self._loss(batch, number).backward()
            if clip_norm:
                torch.nn.utils.clip_grad_norm_(weights, clip_norm)
            self.optimizer.step()
        return None

    def _loss(self, rows: Tensor, step: int) -> Tensor:
        epoch = len(self.progress.curve) + step / self.batches.steps
        for group in self.optimizer.param_groups:
            group["lr"] = self.session.fit.rate(epoch, self.session.hardware.max_epochs)
        loss = self.task(rows)
        self.losses.append(loss.detach())
        return loss

    def on_train_epoch_end(self) -> None:
        if self.parent not in (None, os.getppid()):
            os._exit(1)  # A worker must not outlive a killed run and race with its resumption.
        if self.trainer.received_sigterm:
            return  # The epoch may be cut short, and must not be saved as a whole one.
        if self.trainer.world_size > 1:
            for buffer in self.task.buffers():
                torch.distributed.broadcast(buffer, 0)
        mean = self.trainer.strategy.reduce(torch.stack(self.losses).mean(), reduce_op="mean")
        figures, settled = self.task.review()
        figures = {"train/loss": float(mean)} | figures
        # Ranks round differently. One that stopped alone would leave the others waiting for it.
        figures, settled = self.trainer.strategy.broadcast((figures, settled))
        if not all(map(math.isfinite, figures.values())):
            raise Diverged(
                f"Training diverged in epoch {len(self.progress.curve) + 1}: {figures}. "
                "Lower fit.lr, or set fit.clip_norm=1."
            )
        self.trainer.should_stop = self._record(figures, settled)
        if self.global_rank == 0:
            save_checkpoint(vars(self.progress), self.session.checkpoint)
            if self.session.on_epoch:
                self.session.on_epoch(self.session.name, len(self.progress.curve), figures)
        self.bar.set_postfix({k: v for k, v in figures.items() if "loss" in k}, refresh=False)
        self.bar.update()

    def on_train_end(self) -> None:
        self.bar.close()

    def _record(self, figures: dict[str, float], settled: bool) -> bool:
        """Add the epoch to the progress, and say whether it was the last."""
        progress, fit = self.progress, self.session.fit
        progress.curve.append(figures)
        epoch = len(progress.curve)
        progress.weights = copy.deepcopy(self.task.state_dict())
        progress.optimizer = self.optimizer.state_dict()
        watched = "val/loss" if "val/loss" in figures else "train/loss"
        if epoch == 1 or figures[watched] < progress.curve[progress.best_epoch - 1][watched]:
            progress.best_epoch = epoch
        if fit.keep == "average":
            count = epoch - self.session.hardware.max_epochs * 4 // 5
            progress.kept = running_mean(progress.kept, progress.weights, count)
        elif fit.keep == "last" or watched != "val/loss" or progress.best_epoch == epoch:
            progress.kept = progress.weights
        waited = epoch - max(progress.best_epoch, fit.patience_from)
        out_of_patience = fit.patience is not None and waited >= fit.patience
        progress.done = settled or out_of_patience or epoch >= self.session.hardware.max_epochs
        return progress.done

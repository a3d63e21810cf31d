"""The `fit` and `trainer` sections of the config."""

import inspect
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import torch

from rul_exp.errors import UsageError, suggest
from rul_exp.parts import Count, NonNegative, Positive, Whole, checked

WARM_UP = 0.1
FEWEST_STEPS = 20


@dataclass(frozen=True)
class Fit:
    """How a network is optimised. `conf/config.yaml` describes each field."""

    batch_size: Count = 256
    optimizer: Literal["adam", "adamw", "rmsprop"] = "adam"
    lr: Positive = 1e-3
    weight_decay: NonNegative = 0.0
    schedule: Literal["constant", "cosine", "steps"] = "constant"
    milestones: tuple[Count, ...] = ()
    clip_norm: Positive | None = None
    steps_per_epoch: Count | None = None
    steps_per_unit: Positive | None = None
    full_windows: bool = False
    scale_labels: bool = True
    keep: Literal["best", "last", "average"] = "best"
    patience: Count | None = None
    patience_from: Whole = 0
    monitor_rows: Count = 20_000
    bf16: bool = False
    workers: Count | None = None

    def for_units(self, n_units: int) -> "Fit":
        """With epochs no longer than `steps_per_unit` allows: few units are soon memorised."""
        if not (self.steps_per_epoch and self.steps_per_unit):
            return self
        allowed = max(round(self.steps_per_unit * n_units), FEWEST_STEPS)
        return replace(self, steps_per_epoch=min(self.steps_per_epoch, allowed))

    def make_optimizer(self, parameters: Iterable[torch.Tensor]) -> torch.optim.Optimizer:
        if self.optimizer == "rmsprop":
            # The decay of Keras, which the paper that uses it was written in.
            return torch.optim.RMSprop(parameters, self.lr, 0.9, weight_decay=self.weight_decay)
        adam = torch.optim.AdamW if self.optimizer == "adamw" else torch.optim.Adam
        return adam(parameters, self.lr, weight_decay=self.weight_decay, fused=True)

    def rate(self, epoch: float, epochs: int) -> float:
        """The learning rate after `epoch` epochs. It has no state, so resuming needs none."""
        if self.schedule == "steps":
            return self.lr * 0.1 ** sum(epoch >= milestone for milestone in self.milestones)
        if self.schedule == "constant":
            return self.lr
        progress = epoch / epochs
        if progress < WARM_UP:
            return self.lr * (0.04 + 0.96 * progress / WARM_UP)
        return self.lr * (1 + math.cos(math.pi * (progress - WARM_UP) / (1 - WARM_UP))) / 2


@dataclass(frozen=True)
class Hardware:
    """What goes to Lightning's Trainer."""

    max_epochs: Count
    accelerator: Literal["auto", "cpu", "gpu"] = "auto"
    devices: Count = 1
    enable_progress_bar: bool = True
    extra: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_config(cls, trainer: dict[str, Any]) -> "Hardware":
        own = {name: cls.__annotations__[name] for name in cls.__annotations__ if name != "extra"}
        extra = {name: value for name, value in trainer.items() if name not in own}
        if extra:
            _check_lightning_options(extra, list(own))
        values = {n: checked(f"trainer.{n}", trainer[n], own[n]) for n in own if n in trainer}
        hardware = cls(**values, extra=extra)
        if hardware.accelerator == "gpu" and hardware.device.type == "cpu":
            raise UsageError("trainer=gpu needs a GPU, and torch finds none. Use trainer=default.")
        if hardware.device.type == "cuda" and hardware.devices > torch.cuda.device_count():
            raise UsageError(
                f"trainer.devices={hardware.devices}, but torch finds "
                f"{torch.cuda.device_count()} GPUs. Lower it, or set trainer.accelerator=cpu."
            )
        return hardware

    @property
    def device(self) -> torch.device:
        """Apple's MPS is not used: the likelihoods need double precision, which it lacks."""
        use_gpu = self.accelerator != "cpu" and torch.cuda.is_available()
        return torch.device("cuda" if use_gpu else "cpu")


def has_bf16(device: torch.device) -> bool:
    """Whether the hardware multiplies in bf16. Emulating it is slower than fp32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    capabilities = torch.cpu.get_capabilities()
    return any(capabilities.get(name) for name in ("avx512_bf16", "amx_bf16", "bf16"))


def _check_lightning_options(options: dict[str, Any], own: list[str]) -> None:
    from pytorch_lightning import Trainer

    managed = {"logger", "callbacks", "strategy", "precision", "enable_checkpointing", "num_nodes"}
    known = [name for name in inspect.signature(Trainer).parameters if name not in managed]
    for name in options:
        if name in managed:
            raise UsageError(
                f"trainer.{name} is set by rul-exp itself. See trainer=ddp, fit.bf16 and tracking."
            )
        if name not in known:
            raise UsageError(f"trainer.{name} is not an option. {suggest(name, known + own)}")

"""The `fit` and `trainer` sections of the config."""

import inspect
import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import torch

from rul_exp.errors import UsageError, suggest
from rul_exp.parts import Count, NonNegative, Positive, Whole, checked
from rul_exp.training.gpus import usable_gpus, why_unusable

log = logging.getLogger(__name__)

# The share of the training over which the rate rises, while Adam's moments are still noisy.
WARM_UP = 0.1
# A shorter epoch would spend more time on validation and its checkpoint than on learning.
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
    fine_tuning_lr: Positive = 1e-4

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
    #: The GPUs that it may use, by number. It takes the first `devices` of them.
    gpus: tuple[int, ...] = ()

    @classmethod
    def from_config(cls, trainer: dict[str, Any]) -> "Hardware":
        own = {n: kind for n, kind in cls.__annotations__.items() if n not in ("extra", "gpus")}
        chosen: list[int] = []
        if isinstance(trainer.get("devices"), list):
            chosen = checked("trainer.devices", trainer["devices"], list[Whole])
            trainer = trainer | {"devices": len(set(chosen))}
        extra = {name: value for name, value in trainer.items() if name not in own}
        if extra:
            _check_lightning_options(extra, list(own))
        values = {n: checked(f"trainer.{n}", trainer[n], own[n]) for n in own if n in trainer}
        return cls(**values, extra=extra)._with_gpus(list(dict.fromkeys(chosen)))

    def _with_gpus(self, chosen: list[int]) -> "Hardware":
        if self.accelerator == "cpu":
            if chosen:
                raise UsageError(f"trainer.devices={chosen} names GPUs. Use trainer=gpu.")
            return self
        present = torch.cuda.device_count() if torch.cuda.is_available() else 0
        if not present and (chosen or self.accelerator == "gpu"):
            asked = f"trainer.devices={chosen}" if chosen else "trainer=gpu"
            raise UsageError(f"{asked} needs a GPU, and torch finds none. Use trainer=default.")
        if chosen and max(chosen) >= present:
            raise UsageError(f"trainer.devices={chosen}, but the GPUs are 0 to {present - 1}.")
        usable = usable_gpus()
        if unusable := [number for number in chosen or range(present) if number not in usable]:
            if chosen or (self.accelerator == "gpu" and not usable):
                raise UsageError(f"{why_unusable(unusable[0])} Or use trainer=cpu.")
            log.warning(
                "%s Using %s.", why_unusable(unusable[0]), "the rest" if usable else "the CPU"
            )
        if usable and self.devices > len(usable):
            raise UsageError(
                f"trainer.devices={self.devices}, but torch can use {len(usable)} GPUs. "
                "Lower it, or set trainer.accelerator=cpu."
            )
        return replace(self, gpus=tuple(chosen or usable))

    def for_slot(self, slot: int) -> "Hardware":
        """For one of several jobs that run at once, numbered from 0: they take the GPUs in turn."""
        if len(self.gpus) <= self.devices:
            return self
        first = slot * self.devices % len(self.gpus)
        return replace(self, gpus=self.gpus[first:] + self.gpus[:first])

    @property
    def device(self) -> torch.device:
        """Apple's MPS is not used: the likelihoods need double precision, which it lacks."""
        return torch.device("cuda", self.gpus[0]) if self.gpus else torch.device("cpu")


def has_bf16(device: torch.device) -> bool:
    """Whether the hardware multiplies in bf16. Emulating it is slower than fp32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    if not (torch.backends.mkldnn.is_available() and torch.backends.mkldnn.enabled):
        return False  # Only oneDNN uses those instructions.
    capabilities = torch.cpu.get_capabilities()
    return any(capabilities.get(name) for name in ("avx512_bf16", "amx_bf16", "bf16"))


def _check_lightning_options(options: dict[str, Any], own: list[str]) -> None:
    from pytorch_lightning import Trainer

    managed = {"logger", "callbacks", "strategy", "precision", "enable_checkpointing", "num_nodes"}
    managed.add("plugins")
    known = [name for name in inspect.signature(Trainer).parameters if name not in managed]
    for name in options:
        if name in managed:
            raise UsageError(
                f"trainer.{name} is set by rul-exp itself. See trainer=ddp, fit.bf16 and tracking."
            )
        if name not in known:
            raise UsageError(f"trainer.{name} is not an option. {suggest(name, known + own)}")

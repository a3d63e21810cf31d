"""What one call of the training loop is given, and what it leaves on disk."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from rul_exp.training.settings import Fit, Hardware

Curve = list[dict[str, float]]
Weights = dict[str, Tensor]
EpochLogger = Callable[[str, int, dict[str, float]], None]


@dataclass(frozen=True)
class Session:
    """One call of the loop. `name` keys its checkpoint and its curve."""

    name: str
    seed: int
    fit: Fit
    hardware: Hardware
    folder: Path
    on_epoch: EpochLogger | None = None

    @property
    def checkpoint(self) -> Path:
        return self.folder / f"{self.name}.pt"


@dataclass
class Progress:
    """All that the next epoch depends on. It is saved after each one."""

    curve: Curve = field(default_factory=list)
    weights: Weights = field(default_factory=dict)
    optimizer: dict[str, Any] = field(default_factory=dict)
    kept: Weights = field(default_factory=dict)
    best_epoch: int = 0
    done: bool = False

    @classmethod
    def read(cls, path: Path) -> "Progress":
        return cls(**torch.load(path, "cpu", weights_only=True)) if path.exists() else cls()

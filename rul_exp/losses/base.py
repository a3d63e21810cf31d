"""The contract of a loss."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor, nn

from rul_exp.data import Labels
from rul_exp.forecast import Forecast


@dataclass(frozen=True)
class LifeScale:
    """Sizes of remaining life in the training fleet, in the data's unit of time."""

    span: float = 1.0  #: a long remaining life
    cap: float = np.inf
    zero: float = 0.5  #: what a label of 0 counts as where a density needs a positive life
    scaled: bool = True

    @classmethod
    def of(cls, labels: Labels, step: float, scaled: bool = True) -> "LifeScale":
        return cls(max(float(np.quantile(labels.rul, 0.95)), step), labels.cap, step / 2, scaled)

    @property
    def unit(self) -> float:
        """What a network's output of 1 stands for: the span if `scaled`, else one unit of time."""
        return self.span if self.scaled else 1.0


class Targets(NamedTuple):
    """The `rul`, `known` and `exact` of `Labels` as tensors, each (N,)."""

    rul: Tensor
    known: Tensor
    exact: Tensor

    @classmethod
    def of(cls, labels: Labels) -> "Targets":
        rul = torch.as_tensor(labels.rul, dtype=torch.float32)
        return cls(rul, torch.as_tensor(labels.known), torch.as_tensor(labels.exact))

    def at(self, rows: Tensor) -> "Targets":
        return Targets(*(column[rows] for column in self))

    def to(self, device: torch.device) -> "Targets":
        return Targets(*(column.to(device) for column in self))


class Loss(nn.Module, ABC):
    """What a network's outputs mean, how they are trained, and which forecast they make.

    `decode` turns outputs (N, n_outputs) into parameters (N, P), such as a mean and a standard
    deviation. `objective` scores those in training, and `forecast` makes a `Forecast` of them.
    Parameters and targets are in the data's unit of time, whatever the network's own scale.
    """

    #: How many outputs the network must give for each row.
    n_outputs: int = 1
    #: The kind of forecast, which decides the models and calibrators that it combines with.
    kind: ClassVar[Literal["point", "interval", "quantiles", "gaussian", "density", "hazard"]]
    #: Whether the objective has a term for a label that is only a lower bound.
    handles_censoring: ClassVar[bool] = False
    #: Which units `refit` is given after each epoch.
    refits_on: ClassVar[Literal["train", "val"] | None] = None

    def __init__(self, life: LifeScale) -> None:
        super().__init__()
        self.life = life

    @abstractmethod
    def decode(self, outputs: Tensor) -> Tensor:
        """Constrain the outputs. Column 0 is the location, or the lowest bound."""

    @abstractmethod
    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        """The loss of each row, (N,)."""

    @abstractmethod
    def forecast(self, draws: Array) -> Forecast:
        """Pool D draws of the parameters, (D, N, P)."""

    def validation(self, parameters: Tensor, targets: Targets) -> Tensor:
        """The score that picks the best epoch. It must mean the same in every epoch."""
        return self.objective(parameters, targets)

    def refit(self, parameters: Tensor, targets: Targets) -> bool:
        """Update what gradients do not. Returns true once that has settled, to end training."""
        return False

    def figures(self) -> dict[str, float]:
        """Learned numbers to log each epoch."""
        return {}

    def location(self, output: Tensor) -> Tensor:
        """A life that, with scaled labels, starts in the middle of their range."""
        return self.life.unit * (output + 0.5)

    def positive(self, output: Tensor, floor: float = 1e-3) -> Tensor:
        return self.life.unit * (nn.functional.softplus(output) + floor)

    def positive_life(self, targets: Targets) -> Tensor:
        return torch.where(targets.rul > 0, targets.rul, self.life.zero)

    def best_log_spread(
        self, parameters: Tensor, targets: Targets, bounds: tuple[float, float]
    ) -> float:
        """The log of the one value for column 1 of `parameters` that minimises the objective."""
        from scipy.optimize import minimize_scalar

        def mean_objective(log_value: float) -> float:
            trial = parameters.clone()
            trial[:, 1] = math.exp(log_value)
            return float(self.objective(trial, targets).double().mean())

        return float(minimize_scalar(mean_objective, bounds=bounds).x)


def guarded_exp(x: Tensor, limit: float) -> Tensor:
    """exp(x), continued as its tangent past `limit` so that one row cannot overflow a batch."""
    guarded = x.clamp(max=limit)
    return guarded.exp() * (1 + x - guarded)


def variance_parts(draws: Iterable[Forecast]) -> dict[str, Array]:
    """The variance between the draws' medians, and the mean square of their own spreads."""
    median, below, above = np.moveaxis(np.array([draw.spread() for draw in draws]), 1, 0)
    return {
        "epistemic_var": median.var(axis=0),
        "aleatoric_var": (((below + above) / 2) ** 2).mean(axis=0),
    }

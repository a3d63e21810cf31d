"""The contracts of a network, of its optional first stage, and of a model without gradients."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor, nn

from rul_exp.data import Labels
from rul_exp.losses import Loss


class Autoencoder(nn.Module, ABC):
    """A first stage that trains without labels, for `epochs`, and is then frozen."""

    window: int
    epochs: int

    @abstractmethod
    def reconstruction_loss(self, windows: Tensor) -> Tensor:
        """(B, window, F) -> scalar."""

    @abstractmethod
    def encode(self, windows: Tensor) -> Tensor:
        """(B, window, F) -> (B, F'): the row that the second stage reads for each window."""


class Network(nn.Module):
    """A module from windows (B, window, n_inputs) to outputs (B, n_outputs).

    A subclass is built with `n_inputs`, `n_outputs` and the options of its YAML file, and needs
    `forward` and `head`. The loss decides how many outputs there are and what they mean.
    """

    #: The last layer, which `calibrator=joint` fine-tunes.
    head: nn.Linear
    autoencoder: Autoencoder | None

    #: Outputs are (B, window, n_outputs), each step is trained, and windows are never padded.
    every_step = False
    #: The kinds of loss that it can be fitted to; None for all.
    loss_kinds: ClassVar[tuple[str, ...] | None] = None

    def __init__(self, window: int = 1) -> None:
        super().__init__()
        self.window = window
        self.autoencoder = None

    def check(self) -> None:
        """Raise a UsageError, before training, for an option that only training reads."""

    def penalty(self, n_rows: int) -> Tensor | float:
        """A term added to the mean loss of a batch, given the size of the training set."""
        return 0.0

    def figures(self) -> dict[str, float]:
        """Learned numbers to log each epoch."""
        return {}

    def adapt(self, relative_error: float) -> None:
        """Called after each epoch with the held-out RMSE, as a fraction of the label span."""

    def stack(self, networks: list[Any]) -> "Stack | None":
        """These networks as one that trains them all at once, if that is possible."""
        return None


class Stack(Network, ABC):
    """K networks side by side: (K, B, window, n_inputs) -> (K, B, n_outputs)."""

    @abstractmethod
    def unstack(self, networks: list[Any]) -> None:
        """Copy the trained weights back into the networks."""


class Estimator(Network, ABC):
    """A model that is fitted without gradients, in the place of a network.

    A subclass needs `fit` and `forward`, and stores what it learns with `keep`.
    Its outputs are the loss's parameters, in the data's unit of time, with no `decode`.
    """

    #: Whether `fit` understands labels that are only lower bounds.
    handles_censoring: ClassVar[bool] = False
    #: The most training rows it is given, spread evenly over the units.
    max_rows: int | None = 200_000

    @abstractmethod
    def fit(self, windows: Array, labels: Labels, loss: Loss, rng: np.random.Generator) -> None:
        """Learn from `windows` (N, window, n_inputs) and their labels."""

    def keep(self, **arrays: Any) -> None:
        """Store each array as a buffer of that name, which is saved with the model."""
        for name, array in arrays.items():
            self.register_buffer(name, torch.as_tensor(np.array(array)))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *args: Any) -> None:
        # The buffers do not exist, nor have a known size, until there is something to load.
        self.keep(**{k.removeprefix(prefix): v.numpy() for k, v in state.items()})
        super()._load_from_state_dict(state, prefix, *args)

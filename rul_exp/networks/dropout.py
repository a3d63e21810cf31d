"""Layers that stay random at prediction time, for Monte Carlo dropout."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

CODES = 1 << 16


class Stochastic(nn.Module):
    """A layer that is random in training and inside `sampling`, and else gives its mean."""

    generator: torch.Generator | None = None

    @property
    def is_random(self) -> bool:
        return True

    def uniform(self, shape: tuple[int, ...], like: Tensor) -> Tensor:
        """Drawn on the CPU, so that a saved model gives the same draws on every device."""
        return torch.rand(shape, generator=self.generator).to(like)


@contextmanager
def sampling(network: nn.Module, seed: int) -> Iterator[None]:
    """Make the next pass one draw of the weights, shared by all rows.

    A row's forecast is then the same whichever other rows are predicted with it.
    """
    layers = [layer for layer in network.modules() if isinstance(layer, Stochastic)]
    generator = torch.Generator().manual_seed(seed)
    for layer in layers:
        layer.generator = generator
    try:
        yield
    finally:
        for layer in layers:
            layer.generator = None


def can_sample(network: nn.Module) -> bool:
    return any(isinstance(layer, Stochastic) and layer.is_random for layer in network.modules())


class Dropout(Stochastic):
    """Inverted dropout, which `uncertainty=mc_dropout` can also sample when it forecasts."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.rate = rate

    @property
    def is_random(self) -> bool:
        return self.rate > 0

    def forward(self, x: Tensor) -> Tensor:
        if self.rate and self.generator is not None:
            return x * ((self.uniform(tuple(x.shape[1:]), x) >= self.rate) / (1 - self.rate))
        if not (self.rate and self.training):
            return x
        if x.device.type != "cpu":
            return nn.functional.dropout(x, self.rate)
        return x * self._mask(x)

    def _mask(self, x: Tensor) -> Tensor:
        """Four decisions from each 64-bit draw: the CPU's generator is the slow part of dropout."""
        words = torch.empty(x.numel() // 4 + 1, dtype=torch.int64).random_(-(2**63), None)
        codes = words.view(torch.int16)[: x.numel()]
        mask = torch.empty_like(x)
        flat = mask.as_strided((x.numel(),), (1,))
        torch.ge(codes, round(self.rate * CODES) - CODES // 2, out=flat)
        return mask.mul_(1 / (1 - self.rate))

"""A multilayer perceptron, and several of them as one batched network."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from rul_exp.networks.base import Network, Stack
from rul_exp.networks.dropout import Dropout
from rul_exp.networks.lstm import Widths
from rul_exp.parts import Count, Fraction, NonNegative


class InputNoise(nn.Module):
    """Gaussian noise in training. It keeps a network from knowing a unit by its exact readings.

    The less of the life a fleet's readings explain, the more there is to memorise. So, like the
    penalty of ridge regression, the noise grows with the error: its standard deviation is `factor`
    times the last epoch's held-out RMSE, as a fraction of the label span.
    """

    error: Tensor

    def __init__(self, factor: float) -> None:
        super().__init__()
        self.factor = factor
        self.register_buffer("error", torch.tensor(0.1))

    def adapt(self, relative_error: float) -> None:
        self.error.fill_(min(relative_error, 0.3))

    def forward(self, x: Tensor) -> Tensor:
        if not (self.training and self.factor):
            return x
        # Stacked networks are independent of each other, so they can share one draw.
        return x + torch.randn(x.shape[-2:], device=x.device) * (self.factor * self.error)


class Mlp(Network):
    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        hidden: Widths,
        noise: NonNegative = 0.0,
        dropout: Fraction = 0.0,
        window: Count = 1,
    ) -> None:
        super().__init__(window)
        self.noise, self.dropout = InputNoise(noise), Dropout(dropout)
        self.layers = nn.ModuleList(
            nn.Linear(a, b) for a, b in pairwise([window * n_inputs, *hidden])
        )
        self.head = nn.Linear(hidden[-1], n_outputs)

    def forward(self, windows: Tensor) -> Tensor:
        x = self.noise(windows.flatten(1))
        for layer in self.layers:
            x = self.dropout(nn.functional.silu(layer(x)))
        return self.head(x)

    def adapt(self, relative_error: float) -> None:
        self.noise.adapt(relative_error)

    def stack(self, networks: list["Mlp"]) -> Stack:
        return StackedMlp(networks)

    def linears(self) -> list[nn.Linear]:
        return [layer for layer in (*self.layers, self.head) if isinstance(layer, nn.Linear)]


class StackedMlp(Stack):
    """Each layer of K perceptrons is one batched matrix product."""

    def __init__(self, networks: list[Mlp]) -> None:
        super().__init__(networks[0].window)
        self.noise, self.dropout = networks[0].noise, networks[0].dropout
        depths = list(zip(*(network.linears() for network in networks), strict=True))
        self.weights = nn.ParameterList(torch.stack([x.weight.T for x in d]) for d in depths)
        self.biases = nn.ParameterList(torch.stack([x.bias[None] for x in d]) for d in depths)

    def forward(self, windows: Tensor) -> Tensor:
        *hidden, (head_weight, head_bias) = zip(self.weights, self.biases, strict=True)
        x = self.noise(windows.flatten(2))
        for weight, bias in hidden:
            x = self.dropout(nn.functional.silu(torch.baddbmm(bias, x, weight)))
        return torch.baddbmm(head_bias, x, head_weight)

    def adapt(self, relative_error: float) -> None:
        self.noise.adapt(relative_error)

    @torch.no_grad()
    def unstack(self, networks: list[Mlp]) -> None:
        for k, network in enumerate(networks):
            for layer, w, b in zip(network.linears(), self.weights, self.biases, strict=True):
                layer.weight.copy_(w[k].T)
                layer.bias.copy_(b[k, 0])

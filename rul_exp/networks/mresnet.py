"""MResNet9 of Zhao, Wu, Wong, Sun and Yan."""

import math

import torch
from torch import Tensor, nn

from rul_exp.networks.base import Network
from rul_exp.networks.dropout import Dropout
from rul_exp.parts import Count, Fraction


def convolution(n_in: int, n_out: int, length: int, stride: int = 1) -> nn.Sequential:
    """Along time only, with the same weights for every sensor, then batch normalisation."""
    return nn.Sequential(
        nn.Conv2d(n_in, n_out, (length, 1), (stride, 1), (length // 2, 0), bias=False),
        nn.BatchNorm2d(n_out),
    )


class ResidualBlock(nn.Module):
    def __init__(self, n_in: int, n_out: int, stride: int, dropout: float) -> None:
        super().__init__()
        self.first = convolution(n_in, n_out, 3, stride)
        self.dropout = Dropout(dropout)
        self.second = convolution(n_out, n_out, 3)
        self.shortcut = convolution(n_in, n_out, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return self.second(self.dropout(self.first(x).relu_())).add_(self.shortcut(x)).relu_()


class MResNet9(Network):
    """A stem, three residual blocks and two dense layers, kept channels-last throughout.

    With `kaiming`, a convolution's weights start as N(0, 2 / fan-out), as the authors' do.
    """

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count = 30,
        dropout: Fraction = 0.2,
        kaiming: bool = False,
    ) -> None:
        super().__init__(window)
        self.blocks = nn.Sequential(
            convolution(1, 8, 7),
            nn.ReLU(inplace=True),
            ResidualBlock(8, 16, 2, dropout),
            ResidualBlock(16, 16, 2, dropout),
            ResidualBlock(16, 32, 1, dropout),
        )
        self.dense = nn.Sequential(
            nn.Linear(32 * math.ceil(window / 4) * n_inputs, 100), nn.ReLU(), Dropout(dropout)
        )
        self.head = nn.Linear(100, n_outputs)
        for weight in self.blocks.parameters():
            if weight.dim() == 4:
                if kaiming:
                    nn.init.kaiming_normal_(weight, mode="fan_out", nonlinearity="relu")
                weight.data = weight.data.to(memory_format=torch.channels_last)

    def forward(self, windows: Tensor) -> Tensor:
        x = self.blocks(windows[..., None].permute(0, 3, 1, 2))
        return self.head(self.dense(x.permute(0, 2, 3, 1).flatten(1)))

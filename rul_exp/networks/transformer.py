"""A Transformer encoder over the steps of a window (Vaswani et al., 2017)."""

import math

import torch
from torch import Tensor, nn

from rul_exp.errors import UsageError
from rul_exp.networks.base import Network
from rul_exp.networks.dropout import Dropout
from rul_exp.networks.windows import pooled
from rul_exp.parts import Count, Fraction


class Transformer(Network):
    """Pre-norm self-attention layers with learned positions. The head reads the last step.

    Each step is the mean of `pool` rows. Dropout follows each layer, since torch's own, inside a
    layer, cannot give Monte Carlo draws that all rows share.
    """

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count = 100,
        pool: Count = 5,
        hidden: Count = 32,
        layers: Count = 2,
        heads: Count = 2,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__(window)
        if hidden % heads:
            raise UsageError(f"model.hidden={hidden} must be a multiple of model.heads={heads}.")
        self.pool = pool
        self.embedding = nn.Linear(n_inputs, hidden)
        self.positions = nn.Parameter(0.1 * torch.randn(math.ceil(window / pool), hidden))
        self.layers = nn.ModuleList(
            nn.TransformerEncoderLayer(
                hidden, heads, 2 * hidden, dropout=0.0, batch_first=True, norm_first=True
            )
            for _ in range(layers)
        )
        self.dropout = Dropout(dropout)
        self.head = nn.Linear(hidden, n_outputs)

    def forward(self, windows: Tensor) -> Tensor:
        x = self.embedding(pooled(windows, self.pool)) + self.positions
        for layer in self.layers:
            x = self.dropout(layer(x))
        return self.head(x[:, -1])

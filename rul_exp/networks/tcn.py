"""A temporal convolutional network (Bai, Kolter and Koltun, 2018)."""

import math

from torch import Tensor, nn

from rul_exp.networks.base import Network
from rul_exp.networks.dropout import Dropout
from rul_exp.networks.windows import pooled
from rul_exp.parts import Count, Fraction


class Tcn(Network):
    """Residual blocks of two causal convolutions of length 3, whose dilation doubles each block.

    K blocks reach back over 4 (2^K - 1) steps, and there are just enough for the whole window.
    Each step is the mean of `pool` rows.
    """

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count = 100,
        pool: Count = 5,
        hidden: Count = 32,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__(window)
        self.pool = pool
        self.embedding = nn.Conv1d(n_inputs, hidden, 1)
        depth = max(math.ceil(math.log2((math.ceil(window / pool) + 3) / 4)), 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(_causal(hidden, 2**k), _causal(hidden, 2**k), Dropout(dropout))
            for k in range(depth)
        )
        self.head = nn.Linear(hidden, n_outputs)

    def forward(self, windows: Tensor) -> Tensor:
        x = self.embedding(pooled(windows, self.pool).transpose(1, 2))
        for block in self.blocks:
            x = x + block(x)
        return self.head(x[..., -1])


def _causal(width: int, dilation: int) -> nn.Sequential:
    return nn.Sequential(
        nn.ZeroPad1d((2 * dilation, 0)), nn.Conv1d(width, width, 3, dilation=dilation), nn.ReLU()
    )

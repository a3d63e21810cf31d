"""A plain stack of LSTM layers."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field
from torch import Tensor, nn

from rul_exp.errors import UsageError
from rul_exp.networks.base import Network
from rul_exp.networks.dropout import Dropout
from rul_exp.networks.windows import pooled
from rul_exp.parts import Count, Fraction

Widths = Annotated[list[Count], Field(min_length=1)]


class Lstm(Network):
    """LSTM layers of the `hidden` widths, ReLU layers of the `dense` widths, and the head.

    Each step reads the mean of `pool` rows.
    """

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count,
        hidden: Widths,
        dense: list[Count] | None = None,
        dropout: Fraction = 0.0,
        every_step: bool = False,
        pool: Count = 1,
    ) -> None:
        super().__init__(window)
        if every_step and pool > 1:
            raise UsageError("model.every_step needs a step for each row. Set model.pool=1.")
        self.every_step, self.pool = every_step, pool
        self.recurrent = nn.ModuleList(
            nn.LSTM(a, b, batch_first=True) for a, b in pairwise([n_inputs, *hidden])
        )
        self.dropout = Dropout(dropout)
        widths = [hidden[-1], *(dense or [])]
        self.dense = nn.ModuleList(nn.Linear(a, b) for a, b in pairwise(widths))
        self.head = nn.Linear(widths[-1], n_outputs)

    def forward(self, windows: Tensor) -> Tensor:
        x = pooled(windows, self.pool)
        for layer in self.recurrent:
            x = self.dropout(layer(x)[0])
        x = x if self.every_step else x[:, -1]
        for layer in self.dense:
            # Leaky, since a layer as narrow as 8 otherwise dies whole in some seeds.
            x = nn.functional.leaky_relu(layer(x))
        return self.head(x)

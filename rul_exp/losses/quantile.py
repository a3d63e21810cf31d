"""Quantile regression."""

from typing import Annotated

import numpy as np
import torch
from numpy import ndarray as Array
from pydantic import Field
from torch import Tensor

from rul_exp.forecast import Forecast, QuantileForecast
from rul_exp.losses.base import LifeScale, Loss, Targets, variance_parts
from rul_exp.parts import Probability


class Pinball(Loss):
    """sum over q of q (r - r_q)+ + (1 - q) (r_q - r)+ (Zhao et al., eq. 7, 8).

    Outputs are sorted, so quantiles cannot cross. Draws are pooled by averaging each quantile.
    """

    kind = "quantiles"
    weights: Tensor

    def __init__(
        self, life: LifeScale, levels: Annotated[set[Probability], Field(min_length=2)]
    ) -> None:
        super().__init__(life)
        self.levels = np.array(sorted(levels))
        self.n_outputs = len(self.levels)
        self.register_buffer("weights", torch.tensor(self.levels).float(), persistent=False)

    def decode(self, outputs: Tensor) -> Tensor:
        return self.location(outputs + (self.weights - 0.5) / 2).sort(dim=1).values

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        error = (targets.rul[:, None] - parameters) / self.life.unit
        return torch.maximum(self.weights * error, (self.weights - 1) * error).sum(dim=1)

    def forecast(self, draws: Array) -> Forecast:
        cap, parts = self.life.cap, {}
        if len(draws) > 1:
            parts = variance_parts(QuantileForecast(self.levels, draw.T, cap) for draw in draws)
        return QuantileForecast(self.levels, draws.mean(axis=0).T, cap, parts)

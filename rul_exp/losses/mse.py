"""Point prediction."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import ndtr
from torch import Tensor

from rul_exp.forecast import Forecast, PointForecast, QuantileForecast
from rul_exp.losses.base import Loss, Targets


class MeanSquaredError(Loss):
    """(r - mean)^2. Several draws give a Gaussian of their spread, which is epistemic only."""

    kind = "point"

    def decode(self, outputs: Tensor) -> Tensor:
        return self.location(outputs)

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        return ((parameters[:, 0] - targets.rul) / self.life.unit) ** 2

    def forecast(self, draws: Array) -> Forecast:
        mean, std = draws[..., 0].mean(axis=0), draws[..., 0].std(axis=0)
        if len(draws) == 1:
            return PointForecast(mean, self.life.cap)
        return QuantileForecast(
            ndtr(np.array([-1.0, 1.0])),
            np.stack([mean - std, mean + std]),
            self.life.cap,
            parts={"epistemic_var": std**2},
            mean=np.clip(mean, 0, self.life.cap),
        )

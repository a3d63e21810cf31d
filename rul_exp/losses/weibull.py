"""The Weibull likelihood."""

import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.forecast import Forecast, Mixture, Weibull
from rul_exp.losses.base import Loss, Targets, guarded_exp

# From a falling hazard to a life known within a few percent. Fixed by the format of saved models.
SHAPES = (0.5, 30.0)
LARGEST_LOG_HAZARD = 5.0


class WeibullLoss(Loss):
    """H - log h for a failure and H alone for a censored or capped label.

    H = (r / scale)^shape is the cumulative hazard and h its derivative. The network gives both
    parameters. Past log H = 5, where survival is under 1e-64, H continues as its tangent in log H.
    """

    n_outputs = 2
    kind = "density"
    handles_censoring = True

    def decode(self, outputs: Tensor) -> Tensor:
        scale = self.positive(5 * outputs[:, 0] + 2.5, floor=1e-2) / 5
        shape = SHAPES[0] + (SHAPES[1] - SHAPES[0]) * (outputs[:, 1] - 3).sigmoid()
        return torch.stack([scale, shape], dim=1)

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        scale, shape = parameters.unbind(dim=1)
        r = self.positive_life(targets)
        log_total = shape * (r / scale).log()
        total = guarded_exp(log_total, LARGEST_LOG_HAZARD)
        return total - targets.exact * (log_total + (shape / r).log())

    def forecast(self, draws: Array) -> Forecast:
        return Mixture(Weibull(draws[..., 0], draws[..., 1]), self.life.cap, self.life.zero)

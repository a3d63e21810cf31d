"""The piecewise exponential likelihood: a law of any shape."""

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.forecast import Forecast, SurvivalCurve
from rul_exp.forecast.curve import BODY_KNOTS, hat_basis, time_grid
from rul_exp.losses.base import LifeScale, Loss, Targets, guarded_exp, variance_parts
from rul_exp.parts import Count


class Hazard(Loss):
    """H(r) - log h(r) for a failure and H(r) otherwise (Kvamme and Borgan, 2021).

    The parameters are the cumulative hazard H at each of `times`. A network gives the log hazard
    rate at `pieces` + 1 of those times; it is linear between them, and constant in the tail.
    """

    kind = "hazard"
    handles_censoring = True
    knots: Tensor
    basis: Tensor

    def __init__(self, life: LifeScale, pieces: Count = 8) -> None:
        super().__init__(life)
        self.times, self.n_outputs = time_grid(min(life.cap, 2 * life.span)), pieces + 1
        intervals, places = np.arange(len(self.times) - 1), np.linspace(0, BODY_KNOTS, pieces + 1)
        basis = hat_basis(intervals, places).T.copy()
        self.register_buffer("knots", torch.tensor(self.times).float(), persistent=False)
        self.register_buffer("basis", torch.tensor(basis).float(), persistent=False)

    def decode(self, outputs: Tensor) -> Tensor:
        # Rates must span many orders of magnitude between a new unit and a worn one.
        rate = guarded_exp(3 * outputs @ self.basis, 6.0) / self.life.span
        return torch.nn.functional.pad((rate * self.knots.diff()).cumsum(dim=1), (1, 0))

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        k = torch.bucketize(targets.rul, self.knots).clamp(1, len(self.knots) - 1)[:, None]
        start, end = parameters.gather(1, k - 1)[:, 0], parameters.gather(1, k)[:, 0]
        rate = (end - start + 1e-9) / self.knots.diff()[k[:, 0] - 1]
        total = start + rate * (targets.rul - self.knots[k[:, 0] - 1])
        return total - targets.exact * (rate * self.life.span).log()

    def forecast(self, draws: Array) -> Forecast:
        cap = self.life.cap
        if len(draws) == 1:
            return SurvivalCurve(self.times, draws[0], cap)
        parts = variance_parts(SurvivalCurve(self.times, draw, cap) for draw in draws)
        lowest = draws.min(axis=0)
        hazard = lowest - np.log(np.exp(lowest - draws).mean(axis=0))
        return SurvivalCurve(self.times, hazard, cap, parts)

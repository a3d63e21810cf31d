"""Lower upper bound estimation by gradient descent."""

import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.forecast import Forecast, IntervalForecast
from rul_exp.losses.base import LifeScale, Loss, Targets, guarded_exp
from rul_exp.parts import Positive, Probability

LARGEST_EXPONENT = 2.0


class Lube(Loss):
    """|r - middle| + w miss exp(d / width) + lambda width (Lyu et al., eq. 6 to 8).

    d is the distance from r to the interval. The paper's weight max(0, mu - sum of misses) is zero
    once one point is missed, so w is a dual variable here: after each epoch log w moves by
    `ascent` (mu - coverage), with coverage on held-out units. Past an exponent of 2 the
    exponential continues as its tangent. Lengths are in units of `life.unit`.
    """

    n_outputs = 2
    kind = "interval"
    refits_on = "val"
    log_weight: Tensor

    def __init__(
        self,
        life: LifeScale,
        level: Probability = 0.9,
        width_weight: Positive = 0.5,
        ascent: Positive = 3.0,
    ) -> None:
        super().__init__(life)
        self.level, self.width_weight, self.ascent = level, width_weight, ascent
        self.register_buffer("log_weight", torch.tensor(-1.0))

    def decode(self, outputs: Tensor) -> Tensor:
        middle, half = self.location(outputs[:, 0]), self.positive(outputs[:, 1] - 1, floor=5e-3)
        return torch.stack([middle - half, middle + half], dim=1)

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        lower, upper = (parameters / self.life.unit).unbind(dim=1)
        width, error = upper - lower, (targets.rul / self.life.unit - (lower + upper) / 2).abs()
        exponent = (error - width / 2) / width
        miss = (exponent > 0) * guarded_exp(exponent, LARGEST_EXPONENT)
        return error + self.log_weight.exp() * miss + self.width_weight * width

    def validation(self, parameters: Tensor, targets: Targets) -> Tensor:
        """The interval score, since the objective changes with w."""
        lower, upper = parameters.clamp(0, self.life.cap).unbind(dim=1)
        outside = (lower - targets.rul).relu() + (targets.rul - upper).relu()
        return (upper - lower + 2 / (1 - self.level) * outside) / self.life.unit

    def refit(self, parameters: Tensor, targets: Targets) -> bool:
        lower, upper = parameters.clamp(0, self.life.cap).unbind(dim=1)
        covered = (lower <= targets.rul) & (targets.rul <= upper)
        # Rows at the cap are many and easy to cover, and would hide misses where it matters.
        coverage = covered[targets.exact].float().mean()
        self.log_weight.add_(self.ascent * (self.level - coverage)).clamp_(-8, 5)
        return False

    def figures(self) -> dict[str, float]:
        return {"miss_weight": float(self.log_weight.exp())}

    def forecast(self, draws: Array) -> Forecast:
        parts = {"epistemic_var": draws.mean(axis=2).var(axis=0)} if len(draws) > 1 else {}
        lower, upper = draws.mean(axis=0).T
        return IntervalForecast(lower, upper, self.level, self.life.cap, parts)

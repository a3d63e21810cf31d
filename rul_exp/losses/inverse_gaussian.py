"""The inverse Gaussian likelihood with one uncertainty propagation rate."""

import math

import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.forecast import Forecast, InverseGaussian, Mixture
from rul_exp.losses.base import LifeScale, Loss, Targets
from rul_exp.parts import NonNegative

# One calm epoch can be c turning round, and not settling.
SETTLED_AFTER = 3


class InverseGaussianLoss(Loss):
    """(c (r - alpha)^2 / r - log(c alpha^2 / r^3)) / 2, for mean alpha and variance alpha / c.

    The network gives alpha. c starts at 1 and is held fixed within an epoch; after each it becomes
    n / sum((r - alpha)^2 / r) over training rows, or its numerical maximum-likelihood value if
    some labels are censored or capped. Training ends when c has changed by less than `tolerance`,
    relatively, three times in a row.
    """

    kind = "density"
    handles_censoring = True
    refits_on = "train"
    c: Tensor
    calm_epochs: Tensor

    def __init__(self, life: LifeScale, tolerance: NonNegative = 0.002) -> None:
        super().__init__(life)
        self.tolerance = tolerance
        # The paper's c = 1 is per observation interval.
        self.register_buffer("c", torch.tensor(0.5 / life.zero))
        self.register_buffer("calm_epochs", torch.tensor(0))

    def decode(self, outputs: Tensor) -> Tensor:
        # A sharp softplus keeps alpha linear in the output until it is nearly zero.
        alpha = self.positive(10 * outputs[:, 0] + 5) / 10
        return torch.stack([alpha, self.c.expand(len(alpha))], dim=1)

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        alpha, c = parameters.double().unbind(dim=1)
        r = self.positive_life(targets).double()
        nll = (c * (r - alpha) ** 2 / r - (c * alpha**2 / r**3).log()) / 2
        return torch.where(targets.exact, nll, -log_survival(r, alpha, c)).float()

    def refit(self, parameters: Tensor, targets: Targets) -> bool:
        r = self.positive_life(targets)
        c = float(1 / ((r - parameters[:, 0]) ** 2 / r).mean())
        if not targets.exact.all():
            bounds = math.log(c) - 8, math.log(c) + 8
            c = math.exp(self.best_log_spread(parameters, targets, bounds))
        calm = abs(c / float(self.c) - 1) < self.tolerance
        self.calm_epochs.fill_(int(self.calm_epochs) + 1 if calm else 0)
        self.c.fill_(c)
        return int(self.calm_epochs) >= SETTLED_AFTER

    def figures(self) -> dict[str, float]:
        return {"c": float(self.c)}

    def forecast(self, draws: Array) -> Forecast:
        return Mixture(InverseGaussian(draws[..., 0], draws[..., 1]), self.life.cap, self.life.zero)


def log_survival(r: Tensor, alpha: Tensor, c: Tensor) -> Tensor:
    """log(Phi(-a) - exp(2 c alpha) Phi(-b)), a = sqrt(c / r) (r - alpha), b likewise with +."""
    root = (c / r).sqrt()
    direct = torch.special.log_ndtr(root * (alpha - r))
    reflected = 2 * c * alpha + torch.special.log_ndtr(-root * (alpha + r))
    return direct + (-(reflected - direct).clamp(max=-1e-12).expm1()).log()

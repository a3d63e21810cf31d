"""Gaussian likelihoods."""

import math
from typing import Literal

import torch
from numpy import ndarray as Array
from torch import Tensor, nn

from rul_exp.forecast import Forecast, Mixture, Normal
from rul_exp.losses.base import LifeScale, Loss, Targets
from rul_exp.parts import NonNegative


class Gaussian(Loss):
    """(r - mu)^2 / (2 sigma^2) + log sigma + decay sigma^4 (Zhao et al., eq. 6).

    sigma in the last term is in the data's unit of time. A censored label contributes
    -log P(X > r) instead. With `censor_at_cap`, so does a label at the cap: it says "at least".
    """

    n_outputs = 2
    kind = "gaussian"
    handles_censoring = True

    def __init__(
        self,
        life: LifeScale,
        link: Literal["exp", "softplus"] = "exp",
        decay: NonNegative = 0.0,
        censor_at_cap: bool = True,
    ) -> None:
        super().__init__(life)
        self.link, self.decay, self.censor_at_cap = link, decay, censor_at_cap

    def decode(self, outputs: Tensor) -> Tensor:
        return torch.stack([self.location(outputs[:, 0]), self.sigma(outputs)], dim=1)

    def sigma(self, outputs: Tensor) -> Tensor:
        if self.link == "exp":
            largest = 1 + math.log(self.life.span / self.life.unit)
            return self.life.unit * ((outputs[:, 1] - 1).clamp(max=largest).exp() + 1e-3)
        if self.decay:
            # Start near the optimum of the decay term: from the span, its gradient would be
            # a million times the mean's and freeze Adam for the first thousands of steps.
            start = min(self.life.unit, max((self.life.unit**2 / 40 / self.decay) ** (1 / 6), 1))
            return start * (nn.functional.softplus(outputs[:, 1]) + 1e-2)
        return self.positive(outputs[:, 1] - 1)

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        mu, sigma = parameters.unbind(dim=1)
        z = (targets.rul - mu) / sigma
        exact = targets.exact if self.censor_at_cap else targets.known
        nll = z**2 / 2 + (sigma / self.life.unit).log()
        if not exact.all():
            nll = torch.where(exact, nll, -log_normal_cdf(-z))
        return nll + self.decay * sigma**4 if self.decay else nll

    def forecast(self, draws: Array) -> Forecast:
        return Mixture(Normal(draws[..., 0], draws[..., 1]), self.life.cap)


class Homoscedastic(Gaussian):
    """One sigma for all rows, set after each epoch to its maximum-likelihood value."""

    n_outputs = 1
    refits_on = "train"
    log_sigma: Tensor

    def __init__(self, life: LifeScale, censor_at_cap: bool = True) -> None:
        super().__init__(life, censor_at_cap=censor_at_cap)
        self.register_buffer("log_sigma", torch.tensor(life.span / 3).log())

    def sigma(self, outputs: Tensor) -> Tensor:
        return self.log_sigma.exp().expand(len(outputs))

    def refit(self, parameters: Tensor, targets: Targets) -> bool:
        centre = math.log(self.life.span)
        self.log_sigma.fill_(self.best_log_spread(parameters, targets, (centre - 7, centre + 2)))
        return False

    def figures(self) -> dict[str, float]:
        return {"sigma": float(self.log_sigma.exp())}


def log_normal_cdf(z: Tensor) -> Tensor:
    """log Phi(z), in double precision because its gradient cancels badly far in the tail."""
    return torch.special.log_ndtr(z.double()).to(z.dtype)

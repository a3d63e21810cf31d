"""Losses. Each owns the width of the head, its constraints, the objective and the forecast."""

from rul_exp.losses.base import LifeScale, Loss, Targets
from rul_exp.losses.gaussian import Gaussian, Homoscedastic
from rul_exp.losses.hazard import Hazard
from rul_exp.losses.inverse_gaussian import InverseGaussianLoss
from rul_exp.losses.lube import Lube
from rul_exp.losses.mse import MeanSquaredError
from rul_exp.losses.quantile import Pinball
from rul_exp.losses.weibull import WeibullLoss

__all__ = [
    "Gaussian",
    "Hazard",
    "Homoscedastic",
    "InverseGaussianLoss",
    "LifeScale",
    "Loss",
    "Lube",
    "MeanSquaredError",
    "Pinball",
    "Targets",
    "WeibullLoss",
]

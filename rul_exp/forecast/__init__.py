"""Batches of predictive distributions: all that metrics, calibrators and decisions ever see."""

from rul_exp.forecast.base import Distribution, Forecast, IntervalForecast, PointForecast
from rul_exp.forecast.curve import SurvivalCurve
from rul_exp.forecast.families import Family, InverseGaussian, Normal, Weibull
from rul_exp.forecast.life_fit import LifeFit, LognormalFit, WeibullFit
from rul_exp.forecast.life_law import LifeLaw
from rul_exp.forecast.mixture import Mixture
from rul_exp.forecast.patched import Patched
from rul_exp.forecast.quantiles import QuantileForecast

__all__ = [
    "Distribution",
    "Family",
    "Forecast",
    "IntervalForecast",
    "InverseGaussian",
    "LifeFit",
    "LifeLaw",
    "LognormalFit",
    "Mixture",
    "Normal",
    "Patched",
    "PointForecast",
    "QuantileForecast",
    "SurvivalCurve",
    "Weibull",
    "WeibullFit",
]

"""Recalibration of the predictive distribution (Kuleshov et al., 2018; Lin and Li, eq. 14-17)."""

from typing import ClassVar

import numpy as np
from numpy import ndarray as Array
from scipy.special import ndtr

from rul_exp.calibration.base import CalibrationSet, Calibrator
from rul_exp.calibration.residuals import standardise, unstandardise
from rul_exp.data import Labels
from rul_exp.forecast import Forecast, QuantileForecast
from rul_exp.survival import censored_quantiles, tailed_quantiles

# Fixed by the format of saved models.
PROBITS = np.linspace(-3, 3, 25)
LEVELS = ndtr(PROBITS)


class Isotonic(Calibrator):
    """F(r) = G((r - mean) / std), with G fitted to the held-out standardised residuals.

    An empirical CDF is monotone already, so its isotonic regression is itself. A label at the cap
    or a censored one bounds its residual from below, so G is the Kaplan-Meier form of it. G is kept
    at 25 levels. Its variance, lambda_p, scales the variance parts.
    """

    loss_kinds: ClassVar[tuple[str, ...]] = ("quantiles", "gaussian", "density", "hazard")
    #: False in format 1, whose models report the mean of the uncalibrated forecast.
    own_mean_ = False

    def fit(self, held_out: CalibrationSet) -> None:
        self.fit_residuals(held_out.forecast, held_out.labels)

    def fit_residuals(self, forecast: Forecast, labels: Labels) -> None:
        self.floor_ = 1e-3 * float(labels.rul.max()) + 1e-12
        z = standardise(forecast, labels.rul, self.floor_)
        fine_levels = (np.arange(2000) + 0.5) / 2000
        self.lambda_p_ = float(censored_quantiles(z, labels.exact, fine_levels).var())
        # Tied knots would mean an infinite density, and at either end a tail with no mass. So the
        # outermost steps are at least a Gaussian's, and the others a twentieth of that.
        least = np.diff(PROBITS) * max(self.lambda_p_, 1e-6) ** 0.5
        least[1:-1] /= 20
        knots, middle = tailed_quantiles(z, labels.exact, LEVELS, LEVELS), len(LEVELS) // 2
        rising = np.append(0, np.maximum(np.diff(knots), least).cumsum())
        self.knots_ = knots[middle] + rising - rising[middle]
        self.own_mean_ = True

    def apply(self, forecast: Forecast) -> Forecast:
        values = unstandardise(forecast, self.knots_[:, None], self.floor_)
        mean = None if self.own_mean_ else forecast.mean
        return QuantileForecast(LEVELS, values, forecast.cap, self.parts(forecast), mean, True)

    def parts(self, forecast: Forecast) -> dict[str, Array]:
        return scaled_parts(forecast, self.lambda_p_)

    def figures(self) -> dict[str, float]:
        return {"lambda_p": self.lambda_p_}


def scaled_parts(forecast: Forecast, factor: float) -> dict[str, Array]:
    """The parts of a forecast whose variance is multiplied by `factor`."""
    parts = {k: v * factor if k.endswith("_var") else v for k, v in forecast.parts.items()}
    if "aleatoric_entropy" in parts:
        parts["aleatoric_entropy"] = parts["aleatoric_entropy"] + np.log(factor)
    return parts

"""STD scaling (Levi et al., 2019; Lin and Li, eq. 19-24)."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from rul_exp.calibration.base import CalibrationSet, Calibrator
from rul_exp.calibration.isotonic import scaled_parts
from rul_exp.data import Labels
from rul_exp.forecast import Forecast, Mixture, Normal


def rescale(forecast: Forecast, aleatoric: Array | float, epistemic: Array | float) -> Mixture:
    """Multiply the two variances: each draw's own, and that of the draws' means (eq. 22, 23)."""
    assert isinstance(forecast, Mixture)
    means, variances = forecast.draws.moments()
    centre = means.mean(axis=0)
    draws = Normal(centre + np.sqrt(epistemic) * (means - centre), np.sqrt(aleatoric * variances))
    return Mixture(draws, forecast.cap)


def most_likely(
    rescaled: Callable[[float], Mixture], labels: Labels, bounds: tuple[float, float]
) -> float:
    """The factor within `bounds` under which the labels are most likely (eq. 24)."""
    from scipy.optimize import minimize_scalar

    def nll(log_factor: float) -> float:
        return -rescaled(np.exp(log_factor)).log_likelihood(labels.rul, labels.exact).mean()

    # A coarse scan first, since the likelihood of a mixture can be flat or have two peaks.
    grid = np.log(np.geomspace(bounds[0], bounds[1], 9))
    best = int(np.argmin([nll(point) for point in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(minimize_scalar(nll, bounds=around, options={"xatol": 1e-3}).x))


class StdScaling(Calibrator):
    """One factor on the whole predictive variance, by maximum likelihood."""

    loss_kinds = ("gaussian",)

    def fit(self, held_out: CalibrationSet) -> None:
        self.lambda_ = most_likely(
            lambda factor: rescale(held_out.forecast, factor, factor), held_out.labels, (1e-4, 1e4)
        )

    def apply(self, forecast: Forecast) -> Forecast:
        scaled = rescale(forecast, self.lambda_, self.lambda_)
        scaled.parts = scaled_parts(forecast, self.lambda_)
        return scaled

    def figures(self) -> dict[str, float]:
        return {"lambda": self.lambda_}

"""Residuals in units of a forecast's own spread, and back."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.forecast import Forecast


def standardise(forecast: Forecast, life: Array, floor: float, power: float = 1.0) -> Array:
    """(life - centre) / max(scale, floor)^power, with the scale of the side that life is on."""
    centre, below, above = forecast.spread()
    return (life - centre) / np.maximum(np.where(life < centre, below, above), floor) ** power


def unstandardise(forecast: Forecast, z: Array, floor: float, power: float = 1.0) -> Array:
    """The inverse of `standardise`, for z of shape (K, N) or (K, 1)."""
    centre, *scales = forecast.spread()
    below, above = np.maximum(scales, floor) ** power
    return centre + z * np.where(z < 0, below, above)

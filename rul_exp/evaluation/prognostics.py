"""The prognostic metrics of Saxena et al. (2010), on units that were followed to failure."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.evaluation.metrics import Metrics
from rul_exp.forecast import Distribution, Forecast

# The usual values, after Saxena et al.
ALPHA, BETA = 0.2, 0.5
LAMBDAS = (0.5, 0.7, 0.9)


def within_cone(forecast: Forecast, rul: Array) -> Array:
    """Whether at least beta of the mass, or else the point forecast, is within (1 +- alpha) r."""
    if isinstance(forecast, Distribution):
        return forecast.cdf((1 + ALPHA) * rul) - forecast.cdf_below((1 - ALPHA) * rul) >= BETA
    return np.abs(forecast.mean - rul) <= ALPHA * rul


def prognostic_rows(fleet: Fleet, forecast: Forecast) -> pd.DataFrame:
    """Rows of failed units, before failure, whose whole cone lies under the cap."""
    rul, unit = fleet.rul, fleet.unit_of_row
    rows = pd.DataFrame({"unit": unit, "rul": rul, "mean": forecast.mean})
    rows["life"] = (fleet.end - fleet.time[fleet.first_rows])[unit]
    rows["hit"] = within_cone(forecast, rul)
    rows = rows[fleet.failed[unit] & (rul > 0) & ((1 + ALPHA) * rul < forecast.cap)]
    return rows.assign(
        used=1 - rows["rul"] / rows["life"], accuracy=1 - (rows["mean"] / rows["rul"] - 1).abs()
    )


def at_fraction(rows: pd.DataFrame, fraction: float) -> pd.DataFrame:
    """Each unit's last row at or before that fraction of its life, if that can be judged."""
    return rows[rows["used"] <= fraction + 1e-9].groupby("unit").last()


def prognostic_metrics(rows: pd.DataFrame) -> Metrics:
    """Means over units. A unit that never meets the criterion has a horizon of 0."""
    if rows.empty:
        return {}
    horizon = (rows["rul"] * rows["hit"]).groupby(rows["unit"]).max()
    metrics = {"prognostic_horizon": float(horizon.mean())}
    for fraction in LAMBDAS:
        if len(chosen := at_fraction(rows, fraction)):
            metrics[f"alpha_lambda_{100 * fraction:g}"] = float(chosen["hit"].mean())
            metrics[f"relative_accuracy_{100 * fraction:g}"] = float(chosen["accuracy"].mean())
    return metrics

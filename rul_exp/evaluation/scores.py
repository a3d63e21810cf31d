"""Scores of single forecasts. Metrics are averages of these over rows."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Labels
from rul_exp.forecast import Distribution, Forecast, IntervalForecast

LEVELS = (0.5, 0.8, 0.9, 0.95)
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(20)
# The mass left out of each integral. Its square, which is what CRPS sees, is negligible.
TAIL = 1e-5


def nasa_score(error: Array) -> Array:
    """exp(-e / 13) - 1 for an early forecast, exp(e / 10) - 1 for a late one; e = mean - r."""
    with np.errstate(over="ignore"):
        return np.expm1(np.where(error < 0, -error / 13, error / 10))


def pinball(rul: Array, quantile: Array, level: float) -> Array:
    return np.maximum(level * (rul - quantile), (level - 1) * (rul - quantile))


def interval_score(rul: Array, lower: Array, upper: Array, level: float) -> Array:
    """Width, plus 2 / (1 - level) times the distance of a miss (Gneiting and Raftery, 2007)."""
    return upper - lower + 2 / (1 - level) * np.abs(rul - np.clip(rul, lower, upper))


def crps_and_variance(forecast: Distribution, rul: Array) -> tuple[Array, Array]:
    """CRPS = integral of (F(x) - [x >= r])^2, and the variance of F, by Gauss-Legendre.

    The range is split at r, where the integrand jumps. With S = 1 - F,
    E(R - r)^2 = 2 integral below r of (r - x) F + 2 integral above r of (x - r) S.
    The nodes are even in asinh(|x - r| / spread), so that a heavy tail does not take them all.
    """
    low, high = forecast.quantile(TAIL), forecast.quantile(1 - TAIL)
    spread = forecast.quantile(0.9) - forecast.quantile(0.1) + abs(rul - forecast.quantile(0.5))
    spread += 1e-3 * (high - low).clip(max=rul.max(initial=0)) + 1e-12
    split = np.clip(rul, low, high)
    crps, first, second = np.abs(rul - split), np.zeros_like(split), np.zeros_like(split)
    for end in (low, high):
        stretch = np.arcsinh((end - split) / spread)
        for node, weight in zip((NODES + 1) / 2, NODE_WEIGHTS / 2, strict=True):
            offset = spread * np.sinh(node * stretch)
            step = weight * stretch * np.hypot(spread, offset)
            below = forecast.unclipped_cdf(split + offset)
            tail = below if end is low else 1 - below
            crps += np.abs(step) * tail**2
            first += step * tail
            second += step * 2 * offset * tail
    return crps, np.maximum(second - first**2, 0)


def percent(level: float) -> str:
    return f"{100 * level:g}"


def score_rows(forecast: Forecast, labels: Labels) -> pd.DataFrame:
    """One row per known label, with each score that this kind of forecast allows."""
    rul = labels.rul
    columns = {"unit": labels.unit, "weight": labels.weight, "rul": rul, "mean": forecast.mean}
    if labels.count is not None:
        columns["count"] = labels.count
    for level in [forecast.level] if isinstance(forecast, IntervalForecast) else LEVELS:
        if (bounds := forecast.interval(level)) is not None:
            columns[f"picp_{percent(level)}"] = (bounds[0] <= rul) & (rul <= bounds[1])
            columns[f"width_{percent(level)}"] = bounds[1] - bounds[0]
            columns[f"interval_score_{percent(level)}"] = interval_score(rul, *bounds, level)
    if isinstance(forecast, Distribution):
        columns["crps"], columns["variance"] = crps_and_variance(forecast, rul)
        columns["pit_low"], columns["pit_high"] = forecast.cdf_below(rul), forecast.cdf(rul)
        columns["median"] = forecast.quantile(0.5)
        for level in (0.1, 0.9):
            columns[f"pinball_{percent(level)}"] = pinball(rul, forecast.quantile(level), level)
        if forecast.has_density and labels.cap == forecast.cap:
            columns["nll"] = -forecast.log_prob(rul)
    return pd.DataFrame(columns)[labels.known]

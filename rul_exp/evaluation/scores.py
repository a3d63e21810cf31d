"""Scores of single forecasts. Metrics are averages of these over rows."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Labels
from rul_exp.forecast import Distribution, Forecast, IntervalForecast
from rul_exp.forecast.joined import Joined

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


def crps_and_variance(
    forecast: Distribution, rul: Array, longest: float | None = None
) -> tuple[Array, Array]:
    """CRPS = integral of (F(x) - [x >= r])^2, and the variance of F, by Gauss-Legendre.

    The range is split at r, where the integrand jumps. With S = 1 - F,
    E(R - r)^2 = 2 integral below r of (r - x) F + 2 integral above r of (x - r) S.
    The nodes are even in asinh(|x - r| / spread), so that a heavy tail does not take them all.
    `longest` is the longest label, if these rows are only some.
    """
    low, high = forecast.quantile(TAIL), forecast.quantile(1 - TAIL)
    spread = forecast.quantile(0.9) - forecast.quantile(0.1) + abs(rul - forecast.quantile(0.5))
    longest = rul.max(initial=0) if longest is None else longest
    spread += 1e-3 * (high - low).clip(max=longest) + 1e-12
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
    own = {"unit": labels.unit, "weight": labels.weight, "rul": labels.rul, "mean": forecast.mean}
    if labels.count is not None:
        own["count"] = labels.count
    same_cap, longest = labels.cap == forecast.cap, labels.rul.max(initial=0)

    def scored(piece: Forecast, rows: slice) -> dict[str, Array]:
        scores = _scores(piece, labels.rul[rows], same_cap, longest)
        return {name: values[labels.known[rows]] for name, values in scores.items()}

    parts = (
        forecast.each(scored) if isinstance(forecast, Joined) else [scored(forecast, slice(None))]
    )
    columns = {name: values[labels.known] for name, values in own.items()}
    for name in list(parts[0]):
        columns[name] = np.concatenate([part.pop(name) for part in parts])
    return pd.DataFrame(columns, np.flatnonzero(labels.known), copy=False)


def _scores(forecast: Forecast, rul: Array, same_cap: bool, longest: float) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for level in [forecast.level] if isinstance(forecast, IntervalForecast) else LEVELS:
        if (bounds := forecast.interval(level)) is not None:
            columns[f"picp_{percent(level)}"] = (bounds[0] <= rul) & (rul <= bounds[1])
            columns[f"width_{percent(level)}"] = bounds[1] - bounds[0]
            columns[f"interval_score_{percent(level)}"] = interval_score(rul, *bounds, level)
    if isinstance(forecast, Distribution):
        columns["crps"], columns["variance"] = crps_and_variance(forecast, rul, longest)
        columns["pit_low"], columns["pit_high"] = forecast.cdf_below(rul), forecast.cdf(rul)
        columns["median"] = forecast.quantile(0.5)
        for level in (0.1, 0.9):
            columns[f"pinball_{percent(level)}"] = pinball(rul, forecast.quantile(level), level)
        if forecast.has_density and same_cap:
            columns["nll"] = -forecast.log_prob(rul)
    return columns

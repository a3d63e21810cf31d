"""Metrics, pooled over the rows of `score_rows`. `docs/metrics.md` defines each."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.evaluation.scores import nasa_score

Metrics = dict[str, float]

ECE_LEVELS = np.arange(1, 20) / 20
# Lyu et al. give none. It makes a shortfall of one point in coverage cost more than any width.
CWC_ETA = 50.0
RESAMPLES = 2000
AVERAGED = ("picp_", "width_", "interval_score_", "pinball_", "crps", "nll")
HEADLINE = ("rmse", "mae", "crps", "picp_90", "width_90")


def summarise(scores: pd.DataFrame) -> Metrics:
    """A metric that is undefined for these rows, or overflows, is absent."""
    if scores.empty:
        return {"n": 0}
    weight, rul, mean = (scores[name].to_numpy() for name in ("weight", "rul", "mean"))
    error = mean - rul

    def average(values: Array | pd.Series, where: Array | bool = True) -> float:
        total = np.sum(weight, where=where)
        with np.errstate(over="ignore"):
            summed = np.sum(weight * np.asarray(values), where=where)
        return float(summed / total) if total else math.nan

    spread = average((rul - average(rul)) ** 2)
    n, count = int(scores["count"].sum()) if "count" in scores else len(scores), _count(scores)
    metrics = {
        "n": n,
        "units": scores["unit"].nunique() if count is None else int(count.sum()),
        "rmse": math.sqrt(average(error**2)),
        "mae": average(np.abs(error)),
        "bias": average(error),
        "median_ae": float(np.quantile(abs(error), 0.5, weights=weight, method="inverted_cdf"))
        if np.ptp(weight)
        else float(np.median(abs(error))),
        "mape": 100 * average(np.abs(error) / np.where(rul > 0, rul, 1), where=rul > 0),
        "rmsle": math.sqrt(average((np.log1p(mean) - np.log1p(rul)) ** 2)),
        "r2": 1 - average(error**2) / spread if spread else math.nan,
        "score": average(nasa_score(error)) * n,
    }
    metrics |= {name: average(scores[name]) for name in scores if name.startswith(AVERAGED)}
    for level in [name.removeprefix("picp_") for name in scores if name.startswith("picp_")]:
        pinaw = metrics[f"width_{level}"] / float(np.ptp(rul) or math.nan)
        metrics[f"pinaw_{level}"] = metrics[f"nmpiw_{level}"] = pinaw
        metrics[f"cwc_{level}"] = cwc(pinaw, metrics[f"picp_{level}"], float(level) / 100)
    if "variance" in scores:
        std = np.sqrt(scores["variance"].to_numpy())
        dispersion = math.sqrt(average((std - average(std)) ** 2) * n / max(n - 1, 1))
        metrics |= {
            "rmse_median": math.sqrt(average((scores["median"] - rul) ** 2)),
            "ece": float(((reliability(scores) - ECE_LEVELS) ** 2).sum()),
            "sharpness": average(std**2),
            "cv": dispersion / (average(std) or math.nan),
        }
    return {name: value for name, value in metrics.items() if math.isfinite(value)}


def _count(scores: pd.DataFrame) -> Array | None:
    """How many units each unit stands for, if some stand for several."""
    return scores.groupby("unit")["count"].first().to_numpy() if "count" in scores else None


def cwc(pinaw: float, picp: float, level: float) -> float:
    """PINAW, plus exp(-eta (PICP - level)) if coverage falls short (Lyu et al., eq. 12)."""
    return pinaw + (math.exp(-CWC_ETA * (picp - level)) if picp < level - 1e-12 else 0.0)


def reliability(scores: pd.DataFrame) -> Array:
    """The share of labels with F(r) <= p, at each of `ECE_LEVELS` (Lin and Li, eq. 29).

    A label on an atom, such as the cap, is spread evenly from F(r-) to F(r) (Czado et al., 2009).
    """
    low, high = scores["pit_low"].to_numpy(), scores["pit_high"].to_numpy()
    shares = (np.clip((p - low) / np.maximum(high - low, 1e-12), 0, 1) for p in ECE_LEVELS)
    return np.array([np.average(share, weights=scores["weight"]) for share in shares])


def unit_totals(scores: pd.DataFrame) -> pd.DataFrame:
    """Per unit, the weight and the weighted sum behind each headline metric."""
    error = scores["mean"] - scores["rul"]
    terms = scores.assign(rmse=error**2, mae=error.abs()).filter(HEADLINE).astype(float)
    weighted = terms.mul(scores["weight"], axis=0).assign(weight=scores["weight"])
    return weighted.groupby(scores["unit"]).sum()


def resampled(totals: pd.DataFrame, counts: Array) -> pd.DataFrame:
    """The headline metrics when each unit is taken `counts` (resamples, U) times."""
    return _headline(pd.DataFrame(counts @ totals.to_numpy(), columns=totals.columns))


def _headline(sums: pd.DataFrame) -> pd.DataFrame:
    means = sums.drop(columns="weight").div(sums["weight"], axis=0)
    return means.assign(rmse=np.sqrt(means["rmse"]))


def resampled_sums(totals: pd.DataFrame, count: Array | None = None) -> pd.DataFrame:
    """The sums over `RESAMPLES` resamples of the units, in batches that bound the memory.

    Each row of `totals` is that of `count` units.
    """
    rng, each = np.random.default_rng(0), np.ones(len(totals), int) if count is None else count
    n = each.sum()
    counts = (rng.multinomial(n, each / n, RESAMPLES // 10) / each for _ in range(10))
    return pd.DataFrame(np.vstack([c @ totals.to_numpy() for c in counts]), columns=totals.columns)


def percentile_bounds(resamples: pd.DataFrame) -> Metrics:
    """The 95% interval of each column that has one, as NAME_ci_low and NAME_ci_high."""
    bounds = resamples.replace(np.inf, np.nan).quantile([0.025, 0.975]).dropna(axis=1)
    return {
        f"{name}_ci_{side}": float(value)
        for name in bounds
        for side, value in zip(("low", "high"), bounds[name], strict=True)
    }


def confidence_intervals(scores: pd.DataFrame) -> Metrics:
    """95% percentile bootstrap over units, since the rows of a unit err together."""
    totals = unit_totals(scores)
    if len(totals) < 2:
        return {}
    return percentile_bounds(_headline(resampled_sums(totals, _count(scores))))


def by_band(scores: pd.DataFrame, column: str, span: float) -> dict[str, Metrics]:
    """Metrics in four bands of `rul` or `mean`, each a round number near a quarter of `span`."""
    step = float(f"{span / 4:.1g}")
    bands, needed = {}, scores.filter(["unit", "weight", "rul", "mean", "count", *HEADLINE])
    for low, high in pairwise([-np.inf, step, 2 * step, 3 * step, np.inf]):
        name = f"{max(low, 0):.10g}-{high:.10g}" if high < np.inf else f"over_{low:.10g}"
        metrics = summarise(needed[(low < scores[column]) & (scores[column] <= high)])
        bands[name] = {key: metrics[key] for key in ("n", "bias", *HEADLINE) if key in metrics}
    return bands


def prefixed(prefix: str, metrics: Metrics) -> Metrics:
    return {f"{prefix}/{name}": value for name, value in metrics.items()}

"""The difference between two models on the same units, over any number of splits."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import stdtrit

#: By unit name, the `sum` of a loss over its rows and their `weight`.
Totals: TypeAlias = pd.DataFrame


def pooled(totals: Totals, metric: str) -> float:
    return float(_finish(totals["sum"].sum() / totals["weight"].sum(), metric))


def paired_difference(
    pairs: list[tuple[Totals, Totals]], metric: str
) -> tuple[float, float, float]:
    """The mean over splits of the first minus the second, and its 95% interval.

    The variance is the jackknife's over units (Tukey, 1958). A unit is left out of every split that
    holds it at once: more seeds test the same units again, and do not make them more. If the splits
    differ by more than that explains, their own variance is used. The quantile is Student's.
    """
    units = pd.Index(np.unique(np.concatenate([t.index for pair in pairs for t in pair])))
    gaps = np.array([pooled(first, metric) - pooled(second, metric) for first, second in pairs])
    without = np.mean(
        [_without(a, units, metric) - _without(b, units, metric) for a, b in pairs], 0
    )
    gap, n = float(gaps.mean()), len(units)
    if n < 2:
        return gap, np.nan, np.nan
    variance = (n - 1) * without.var()
    if len(gaps) > 1:
        variance = max(variance, gaps.var(ddof=1) / len(gaps))
    half = float(stdtrit(n - 1, 0.975) * np.sqrt(variance))
    return gap, gap - half, gap + half


def _without(totals: Totals, units: pd.Index, metric: str) -> Array:
    """The metric without each of `units`. A split's only unit stays, or it would have none."""
    own = totals.reindex(units, fill_value=0.0) * (len(totals) > 1)
    rest = totals.sum() - own
    return _finish((rest["sum"] / rest["weight"]).to_numpy(), metric)


def _finish(mean: Array, metric: str) -> Array:
    return np.sqrt(np.maximum(mean, 0)) if metric == "rmse" else mean

"""Whether the 90% intervals hold, on lives that need not have ended."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Labels
from rul_exp.evaluation.metrics import Metrics, resampled_sums
from rul_exp.forecast import Distribution

# Forecast probabilities. The interval runs from the second to the last.
EDGES = np.array([0, 0.05, 0.25, 0.5, 0.75, 0.95])
# A stretch can be judged if the forecasts expect failures of this many units' worth in it.
LEAST_EXPECTED = 0.5


def coverage(forecast: Distribution, labels: Labels, scored: Array) -> Metrics:
    """`early_90`, the share of lives that end before the interval, and `coverage_90`.

    On the scale u = F(life), a censored life is known to exceed F(its bound), and right forecasts
    have the hazard 1 / (1 - u). In each stretch between `EDGES`, the failures seen over those that
    this hazard expects give the true one (Cox and Snell, 1968). A figure is absent if the records
    do not reach its stretches. The `_ci_` keys are a 95% bootstrap over units.
    """
    u = forecast.cdf_below(labels.rul)[scored, None]
    seen = labels.exact[scored, None] & (EDGES[:-1] <= u) & (u < EDGES[1:])
    expected = np.log1p(-EDGES[:-1]) - np.log1p(-u.clip(EDGES[:-1], EDGES[1:]))
    count = np.ones(len(scored), int) if labels.count is None else labels.count[scored]
    expected, unit = expected * count[:, None], labels.unit[scored]
    totals = pd.DataFrame(np.hstack([seen * count[:, None], expected])).groupby(unit).sum()
    if len(totals) < 2:
        return {}
    enough = expected.sum(axis=0) * len(totals) / len(scored) >= LEAST_EXPECTED
    sums = np.vstack(
        [totals.sum(), resampled_sums(totals, count[np.unique(unit, return_index=True)[1]])]
    )
    failures, exposure = np.split(sums, 2, axis=1)
    ratio = np.divide(failures, exposure, out=np.ones_like(failures), where=exposure > 0)
    alive = np.exp(np.cumsum(ratio * np.diff(np.log1p(-EDGES)), axis=1))
    figures = {}
    if enough[0] or seen[:, 0].any():
        figures["early_90"] = 1 - alive[:, 0]
    # Stretches that hardly any unit lives to reach cannot change the result.
    if (enough | (np.append(1, alive[0, :-1]) < 0.05)).all():
        figures["coverage_90"] = alive[:, 0] - alive[:, -1]
    metrics: Metrics = {}
    for name, values in figures.items():
        low, high = np.quantile(values[1:], [0.025, 0.975])
        metrics |= {name: values[0], f"{name}_ci_low": low, f"{name}_ci_high": high}
    return {name: float(value) for name, value in metrics.items()}

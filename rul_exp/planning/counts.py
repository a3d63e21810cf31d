"""How many units will fail in each coming period."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import expit

from rul_exp.forecast.curve import cumulative_hazard
from rul_exp.prediction.predictor import Predictor

# The probabilities between which the error of calibration is drawn.
KNOTS = np.concatenate([[0], expit(np.linspace(-9, 6, 31)), [1]])
# Heuristics, set on simulated fleets: a model's log hazard has this many times the variance of a
# plain rate's, and this standard deviation however many units it saw.
FREEDOM, MISFIT = 4.0, 0.1
DRAWS, LEAST_DRAWS, MOST_CELLS = 4000, 600, 10_000_000
# The most periods counted.
PERIODS = 6
# A model of format 1 does not say how many units it learnt from.
ASSUMED_UNITS = 20
# What the life law is taken to be worth past the records: a hazard to within a half. A heuristic.
LEAST_FAILURES = 16


def units_behind(predictor: Predictor) -> int:
    return predictor.baseline.units_ if predictor.baseline else ASSUMED_UNITS


def failures_behind(predictor: Predictor, ends: Array) -> Array:
    """The training failures that bear on each period. Those are of one length, up to `ends`."""
    follow_up = predictor.follow_up
    failures = np.full(len(ends), follow_up.failures_ if follow_up else ASSUMED_UNITS, float)
    if not (follow_up and follow_up.length_):
        return failures
    # Only failures that came late in a record can speak of a late period.
    share = 1 - (ends - ends[0]) / follow_up.length_
    return np.maximum(failures * share, np.minimum(failures, LEAST_FAILURES))


def failure_counts(
    cdf: Array,
    units: int,
    failures: Array | int,
    level: float,
    later: Array | None = None,
    seen: Array | None = None,
    count: Array | None = None,
) -> pd.DataFrame:
    """One row a period, from `cdf` (U, periods): each unit's chance to have failed by its end.

    The columns are `expected`, `lower` and `upper`, and the same with `total_` for all periods so
    far. Units fail independently given the model's error, which they share. A model that learnt
    from `units` units with `failures` failures errs in two ways, and each draw takes both anew:

    - Where it says p, the truth is G(p), with G a Dirichlet process about the identity of
      concentration `units` (the Bayesian bootstrap of Rubin, 1981).
    - The hazards of a period are off by one factor, whose logarithm has the variance
      FREEDOM / failures + MISFIT^2, half of it common to all periods. `failures` may be given for
      each period: those that bear on it.

    `later` (U, periods) is the expected number of further failures by then, of units that are
    repaired. They are drawn from a Poisson law, for the units that have failed in a draw.
    `seen` (periods,) is the chance that a failure is recorded, if only those are to be counted.
    Each row of `cdf` stands for `count` (U,) units, whose failures are drawn at once.
    """
    rng, (n, periods) = np.random.default_rng(0), cdf.shape
    totals = np.empty((int(np.clip(MOST_CELLS / max(n, 1), LEAST_DRAWS, DRAWS)), periods))
    spread = np.sqrt(FREEDOM * np.ones(periods) / np.maximum(failures, 1) + MISFIT**2)
    hazard, knots = cumulative_hazard(cdf), cumulative_hazard(KNOTS)
    steps = np.diff(hazard, prepend=0)
    mean = cdf if later is None else cdf + later
    again = np.maximum(np.diff(mean - cdf, prepend=0), 0) / np.maximum(cdf, 1e-12)
    for draw in totals:
        truth = np.append(0, np.cumsum(rng.dirichlet(units * np.diff(KNOTS))))
        error = (rng.standard_normal() + rng.standard_normal(periods)) / np.sqrt(2)
        factor = np.exp(spread * error - spread**2 / 2)
        if count is not None:
            borne = np.interp(np.cumsum(steps * factor, axis=1), knots, cumulative_hazard(truth))
            chances = np.diff(-np.expm1(-borne), prepend=0, append=1).clip(0)
            draw[:] = rng.multinomial(count, chances).sum(axis=0).cumsum()[:-1]
            continue
        # The cumulative hazard that each unit can bear.
        strength = np.interp(rng.standard_exponential(n), cumulative_hazard(truth), knots)
        some = np.flatnonzero(strength < factor.max() * hazard[:, -1])
        failed = strength[some, None] < np.cumsum(steps[some] * factor, axis=1)
        draw[:] = failed.sum(axis=0)
        if later is not None:
            draw += np.cumsum(rng.poisson(factor * (failed * again[some]).sum(axis=0)))

    by_period = np.diff(mean.sum(axis=0) if count is None else count @ mean, prepend=0)
    if seen is not None:
        by_period *= seen
        totals = rng.binomial(np.diff(totals, prepend=0).astype(int), seen).cumsum(axis=1)
    columns = {}
    for prefix, expected, draws in (
        ("", by_period, np.diff(totals, prepend=0)),
        ("total_", by_period.cumsum(), totals),
    ):
        bounds = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], 0, method="inverted_cdf")
        columns[f"{prefix}expected"] = expected
        columns[f"{prefix}lower"], columns[f"{prefix}upper"] = bounds.astype(int)
    return pd.DataFrame(columns)

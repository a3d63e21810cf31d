"""The Kaplan-Meier estimator, which every treatment of censoring here rests on."""

import numpy as np
from numpy import ndarray as Array


def kaplan_meier(values: Array, exact: Array) -> tuple[Array, Array]:
    """The distinct exact values t and S(t) = prod_{u <= t} (1 - events(u) / at_risk(u)).

    Where `exact` is false the value is only a lower bound. Kaplan and Meier (1958).
    """
    points, events = np.unique(values[exact], return_counts=True)
    at_risk = len(values) - np.searchsorted(np.sort(values), points, side="left")
    return points, np.cumprod(1 - events / at_risk)


def censored_quantiles(values: Array, exact: Array, levels: Array) -> Array:
    """Quantiles of the Kaplan-Meier distribution; the largest value where it ends too early."""
    points, survival = kaplan_meier(values, exact)
    index = np.searchsorted(1 - survival, levels - 1e-9, side="left")
    return np.append(points, values.max())[index]

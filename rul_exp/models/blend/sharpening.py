"""Recalibrating a mixture, which is wider than its members even when each of them is right."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import expit, logit

from rul_exp.forecast import SurvivalCurve
from rul_exp.forecast.curve import LEAST_SURVIVAL
from rul_exp.learners import Cases

# The shift and slope that suit most fleets, and the pull towards them in failed units.
USUAL, PULL = np.array([0.0, 1.15]), 10.0
# One unit far out in a tail must not widen every forecast.
FARTHEST = 6.0


def fit_sharpening(times: Array, cdf: Array, cases: Cases) -> Array:
    """(a, b) such that logit F' = a + b logit F makes the labels most likely.

    It is the counterpart of the beta-transformed pool of Ranjan and Gneiting (2010).
    """
    from scipy.optimize import minimize

    at_label = SurvivalCurve(times, sharpened(cdf, np.array([0, 1])), np.inf).cdf(cases.rul)
    u = logit(at_label.clip(1e-6, 1 - 1e-6))
    u = np.where(cases.exact, u.clip(min(-FARTHEST, np.median(u) - 2), FARTHEST), u)
    weight, exact = cases.weight / cases.weight.sum(), cases.exact
    # Where failures are rare, so is the information, and the pull must not swamp it.
    pull = PULL / max(cases.failures, 1) * max(weight @ exact, 1e-6)

    def objective(terms: Array) -> tuple[float, Array]:
        z = terms[0] + terms[1] * u
        nll = (1 + exact) * np.logaddexp(0, z) - exact * (z + np.log(terms[1]))
        by_z = weight * ((1 + exact) * expit(z) - exact)
        gradient = np.array([by_z.sum(), by_z @ u - weight @ exact / terms[1]])
        away = terms - USUAL
        return (weight @ nll + pull * away @ away / 2) / pull, gradient / pull + away

    return minimize(objective, USUAL, jac=True, bounds=[(-3, 3), (0.5, 2)]).x


def sharpened(cdf: Array, terms: Array) -> Array:
    """The cumulative hazard of F', for F as (N, K)."""
    shift, slope = terms.astype(np.float32)
    cdf = np.minimum(cdf, np.float32(1 - 2 * LEAST_SURVIVAL))
    with np.errstate(divide="ignore"):
        return np.log1p(np.exp(shift + slope * np.log(cdf / (1 - cdf))))

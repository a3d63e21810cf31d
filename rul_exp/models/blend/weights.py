"""The weights of a mixture, from its members' out-of-fold errors."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import expit

from rul_exp.data.outcomes import Outcomes

# The pull towards the prior weights, and of each age's weights towards the overall ones. Both are
# divided by the number of failed units.
PULL, PULL_BY_AGE = 6.0, 4.0
# A member below this is not worth its time at every later forecast.
LEAST_WEIGHT = 0.04
# The relative gain over age alone, as (mean, standard deviation): where the readings are noise, and
# where they are weak or strong signals. Where failures are rare, even a good signal gains little.
GAIN_FROM_NOISE, GAINS_FROM_SIGNAL = (-0.002, 0.003), [(0.03, 0.03), (0.35, 0.25)]
# The prior odds of each of the latter against noise.
ODDS = (2.0, 4.0)
LEAST_TRUST = 0.25


def stack(
    p_failure: Array, outcomes: Outcomes, nearness: Array, prior: Array, failures: float
) -> Array:
    """(A, M) weights for each of A ages, from P(fails within h) as (n, H, M) (Breiman, 1996).

    They minimise the mixture's Brier score, relative to that under `prior`, plus a pull. `nearness`
    (n, A) says how much each row belongs to each age.
    """
    errors = (p_failure - outcomes.failed[..., None]) * np.sqrt(outcomes.weight)[..., None]
    products = np.einsum("nhi,nhj->nij", errors, errors, optimize=True)
    overall = _on_simplex(products.sum(axis=0), prior, PULL / failures)
    by_age = np.einsum("na,nij->aij", nearness, products)
    weights = np.array([_on_simplex(gram, overall, PULL_BY_AGE / failures) for gram in by_age])
    weights[:, weights.max(axis=0) < LEAST_WEIGHT] = 0
    return weights / weights.sum(axis=1, keepdims=True)


def trust(losses: Array, by_age_alone: Array, unit: Array) -> float:
    """The posterior probability that the readings say anything, or 0 if that is small.

    The evidence is the relative gain over age alone, with its standard error over units. A fleet
    whose readings are noise thus gets no noisy forecasts, and one too small to tell gets both.
    """
    unit = np.unique(unit, return_inverse=True)[1]
    own, reference = np.bincount(unit, losses), np.bincount(unit, by_age_alone) + 1e-300
    ratio = own.sum() / reference.sum()
    error = np.linalg.norm(own - ratio * reference) / reference.sum()

    def log_likelihood(gain: float, mean: float, std: float) -> float:
        variance = std**2 + error**2
        return -((gain - mean) ** 2 / variance + np.log(variance)) / 2

    signal = np.array([log_likelihood(1 - ratio, *law) for law in GAINS_FROM_SIGNAL])
    # A loss, however large, does not speak against noise.
    noise = log_likelihood(max(1 - ratio, GAIN_FROM_NOISE[0]), *GAIN_FROM_NOISE)
    log_odds = np.logaddexp.reduce(np.log(ODDS) + signal) - noise
    probability = float(expit(log_odds))
    return probability if probability >= LEAST_TRUST else 0.0


def _on_simplex(gram: Array, prior: Array, pull: float) -> Array:
    from scipy.optimize import minimize

    gram = gram / max(prior @ gram @ prior, 1e-300)
    weights = minimize(
        lambda w: (
            w @ gram @ w + pull * np.sum((w - prior) ** 2),
            2 * (gram @ w + pull * (w - prior)),
        ),
        prior,
        jac=True,
        bounds=[(0, 1)] * len(prior),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        method="SLSQP",
    ).x.clip(0)
    return weights / weights.sum()

"""Failure modes as competing risks, for any forecast of the time to failure."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import softmax

from rul_exp.data import Fleet
from rul_exp.data.modes import failures_by_mode
from rul_exp.features import Features
from rul_exp.forecast import Distribution
from rul_exp.forecast.curve import masses_within
from rul_exp.parts import Fitted

# Standard deviations of the priors: on a difference of Weibull shapes, and to try on an input
# of the usual size.
AGE_PRIOR, INPUT_PRIORS = 3.0, (0.03, 0.1, 0.3, 1.0, 3.0)
FOLDS, MOST_ROWS, MOST_ROWS_OF_UNIT = 5, 6000, 10


class FailureModes(Fitted):
    """The chance of each mode m, given that a unit of age a with the inputs x fails r from now:

        p_m(r) = softmax(b_m + k_m log(a + r) + x u_m + x v_m exp(-r / fading))

    The chance to fail by that mode within h is then the integral of p_m(r) dF(r) up to h, its
    cumulative incidence, so the modes add up to the forecast F. Modes with Weibull lives and
    proportional hazards have exactly this form. The last term lets readings say more of a failure
    that is near. The penalty on the inputs is chosen out of fold, and may shut them out. A failure
    of unknown mode counts in F, and is taken to be like the others.
    """

    def fit(self, fleet: Fleet, features: Features) -> None:
        assert fleet.modes is not None
        units, counts = np.flatnonzero(fleet.failed & (fleet.modes != "")), failures_by_mode(fleet)
        self.names_, self.failures_ = counts.index.tolist(), counts.tolist()

        # More rows near the failure, where the choice of a spare part is made.
        each = int(np.clip(MOST_ROWS // len(units), 2, MOST_ROWS_OF_UNIT))
        back = (fleet.lengths[units, None] * ((np.arange(each) + 0.5) / each) ** 2).astype(int)
        rows = (fleet.last_rows[units, None] - back).ravel()
        ages = np.repeat((fleet.lives.last_sound + fleet.end)[units] / 2, each)
        left = np.maximum(ages - fleet.time[rows], 0)
        self.fading_ = float(np.median(left)) or fleet.step
        self.typical_age_ = float(np.median(ages)) or fleet.step
        x = features.at(fleet, rows)
        self.centres_ = x.mean(axis=0)
        x = x - self.centres_
        design = np.column_stack(
            [self._log_age(ages), x, x * np.exp(-left / self.fading_)[:, None]]
        )
        mode = np.repeat(counts.index.get_indexer(fleet.modes[units]), each)
        fold = np.repeat(pd.factorize(fleet.machine_of_unit[units])[0] % FOLDS, each)
        weights = np.repeat(fleet.weights[units] / each, each)

        def loss(prior: float) -> float:
            total = 0.0
            for held in (fold == k for k in np.unique(fold)):
                found = self._regression(design[~held], mode[~held], weights[~held], prior)
                shares = softmax(found[0] + design[held] @ found[1:], axis=1)
                total -= weights[held] @ np.log(shares[np.arange(held.sum()), mode[held]] + 1e-12)
            return total

        prior, least = 0.0, loss(0.0)
        for wider in np.array(INPUT_PRIORS if fleet.channels else []) / (x.std() or 1.0):
            if (found := loss(wider)) >= least:
                break
            prior, least = wider, found
        self.coefficients_ = self._regression(design, mode, weights, prior)

    def shares(
        self, inputs: Array, age: Array, forecast: Distribution, horizon: Array | float
    ) -> Array:
        """(N, modes) the chance of each mode, given a failure within the horizon."""
        (bias, by_age), by_input = self.coefficients_[:2], self.coefficients_[2:]
        lasting, fading = ((inputs - self.centres_) @ part for part in np.split(by_input, 2))
        total = np.zeros_like(lasting)
        for life, mass in zip(
            *(a.T[:, :, None] for a in masses_within(forecast, horizon)), strict=True
        ):
            logits = bias + self._log_age(age[:, None] + life) * by_age + lasting
            total += (mass + 1e-15) * softmax(logits + fading * np.exp(-life / self.fading_), 1)
        return total / total.sum(axis=1, keepdims=True)

    def _log_age(self, age: Array) -> Array:
        return np.log(np.maximum(age / self.typical_age_, 1e-4))

    def _regression(self, design: Array, mode: Array, weights: Array, prior: float) -> Array:
        """(1 + columns, modes). Half a made-up failure of each mode keeps every one possible."""
        from sklearn.linear_model import LogisticRegression

        n, width = len(self.names_), design.shape[1]
        coefficients = np.zeros((1 + width, n))
        if n > 1:
            scales = np.r_[AGE_PRIOR, np.full(width - 1, prior)]
            found = LogisticRegression(solver="newton-cg").fit(
                np.vstack([design * scales, np.zeros((n, width))]),
                np.r_[mode, np.arange(n)],
                np.r_[weights, np.full(n, 0.5)],
            )
            # With two modes, there are coefficients for the second only.
            coefficients[:, -len(found.coef_) :] = np.c_[found.intercept_, found.coef_ * scales].T
        return coefficients

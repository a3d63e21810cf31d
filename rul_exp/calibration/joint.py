"""Joint calibration of predictive, aleatoric and epistemic variance (Lin and Li, algorithm 2)."""

import logging

import numpy as np
from numpy import ndarray as Array

from rul_exp.calibration.base import CalibrationSet
from rul_exp.calibration.isotonic import Isotonic
from rul_exp.calibration.std_scaling import most_likely, rescale
from rul_exp.data import Labels
from rul_exp.forecast import Forecast, Mixture
from rul_exp.parts import Count, Positive, Whole

log = logging.getLogger(__name__)


class Joint(Isotonic):
    """lambda_p as in `Isotonic`, lambda_a by maximum likelihood, then fine-tune and repeat.

    The loop ends when lambda_a changes by less than `tolerance`, relatively, or after `max_rounds`.
    The paper's epistemic part, lambda_p total - lambda_a aleatoric, can be negative. In such a row
    the aleatoric part is lowered to the whole calibrated variance and the epistemic part is zero.
    """

    loss_kinds = ("gaussian",)
    needs_draws = True

    def __init__(
        self, max_rounds: Whole = 5, tolerance: Positive = 0.02, epochs: Count = 1
    ) -> None:
        self.max_rounds, self.tolerance, self.epochs = max_rounds, tolerance, epochs

    def fit(self, held_out: CalibrationSet) -> None:
        self._fit_factors(held_out.forecast, held_out.labels)
        self.rounds_ = 0
        while held_out.fine_tune and self.rounds_ < self.max_rounds:
            before = self.lambda_a_
            self._fit_factors(held_out.fine_tune(before, self.epochs), held_out.labels)
            self.rounds_ += 1
            log.info("Fine-tuned: lambda_a went from %.3f to %.3f", before, self.lambda_a_)
            if abs(self.lambda_a_ / before - 1) < self.tolerance:
                return
        if self.rounds_:
            log.warning("lambda_a had not settled after calibrator.max_rounds=%d.", self.rounds_)

    def parts(self, forecast: Forecast) -> dict[str, Array]:
        return self._rescaled(forecast, self.lambda_a_).parts

    def figures(self) -> dict[str, float]:
        return super().figures() | {"lambda_a": self.lambda_a_, "rounds": self.rounds_}

    def _fit_factors(self, forecast: Forecast, labels: Labels) -> None:
        self.fit_residuals(forecast, labels)
        # Beyond this, the aleatoric part alone would exceed the calibrated total in most rows.
        total, aleatoric = forecast.spread()[1] ** 2, forecast.parts["aleatoric_var"]
        largest = self.lambda_p_ * float(np.median(total / aleatoric))
        self.lambda_a_ = most_likely(
            lambda factor: self._rescaled(forecast, factor), labels, (largest / 1000, largest)
        )

    def _rescaled(self, forecast: Forecast, lambda_a: float) -> Mixture:
        aleatoric, epistemic = forecast.parts["aleatoric_var"], forecast.parts["epistemic_var"]
        total = self.lambda_p_ * (aleatoric + epistemic)
        new_aleatoric = np.minimum(lambda_a * aleatoric, total)
        lambda_e = (total - new_aleatoric) / np.maximum(epistemic, 1e-300)
        return rescale(forecast, new_aleatoric / aleatoric, lambda_e)

"""The baseline that reads no sensor."""

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Labels
from rul_exp.losses import Loss, Pinball
from rul_exp.networks.base import Estimator
from rul_exp.survival import censored_quantiles

AGES = 200


class AgeOnly(Estimator):
    """Quantiles of T - t given T >= t, from the Kaplan-Meier curve of the training lives T.

    They are tabulated at 200 ages and interpolated. Past the oldest training unit they stay as at
    its age. The one input is the age itself (`features=age`).
    """

    loss_kinds = ("quantiles",)
    handles_censoring = True
    max_rows = None
    ages: Tensor
    quantiles: Tensor

    def __init__(self, n_inputs: int, n_outputs: int) -> None:
        super().__init__()

    def fit(self, windows: Array, labels: Labels, loss: Loss, rng: np.random.Generator) -> None:
        assert isinstance(loss, Pinball)
        # The last row of a unit gives its end, as its label there is not at the cap.
        last = np.append(np.flatnonzero(np.diff(labels.unit)), len(labels.unit) - 1)
        age = windows[:, -1, 0].astype(float)
        ends, failed = age[last] + labels.rul[last], labels.exact[last]
        ages = np.linspace(age.min(), ends.max(), AGES)
        lives = [censored_quantiles(ends[ends >= t], failed[ends >= t], loss.levels) for t in ages]
        self.keep(ages=ages, quantiles=np.array(lives) - ages[:, None])

    def forward(self, windows: Tensor) -> Tensor:
        place = (windows[:, -1, 0] - self.ages[0]) / (self.ages[1] - self.ages[0])
        place = place.clamp(0, AGES - 1)
        left = place.long().clamp(max=AGES - 2)
        share = (place - left)[:, None].to(self.quantiles)
        return torch.lerp(self.quantiles[left], self.quantiles[left + 1], share)

"""The baseline that reads no sensor."""

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Labels
from rul_exp.forecast import LifeLaw, SurvivalCurve
from rul_exp.forecast.curve import time_grid
from rul_exp.losses import Loss, Pinball
from rul_exp.networks.base import Estimator
from rul_exp.survival import Steps, kaplan_meier

# Half a percent of the oldest age apart, which is finer than any fleet resolves.
AGES = 200


class AgeOnly(Estimator):
    """Quantiles of T - t given T >= t, from the Kaplan-Meier curve of the training lives T.

    A unit is at risk from its first row. Where the curve ends early, the fleet's `LifeLaw` goes on.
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
        entry = age[np.append(0, last[:-1] + 1)]
        ages = np.linspace(age.min(), ends.max(), AGES)
        law = LifeLaw.fit(entry, ends, failed)
        lives = [_quantiles(t, entry, ends, failed, law, loss.levels) for t in ages]
        self.keep(ages=ages, quantiles=np.array(lives))

    def forward(self, windows: Tensor) -> Tensor:
        place = (windows[:, -1, 0] - self.ages[0]) / (self.ages[1] - self.ages[0])
        place = place.clamp(0, AGES - 1)
        left = place.long().clamp(max=AGES - 2)
        share = (place - left)[:, None].to(self.quantiles)
        return torch.lerp(self.quantiles[left], self.quantiles[left + 1], share)


def _quantiles(
    age: float, entry: Array, ends: Array, failed: Array, law: LifeLaw, levels: Array
) -> Array:
    """Of the remaining life at this age."""
    later = ends >= age
    entered = np.maximum(entry[later], np.nextafter(age, -np.inf))
    # Among a few early entrants, one failure must not end the curve for all who entered later.
    spare = float((entry > max(age, entry.min())).any())
    curve = Steps(*kaplan_meier(ends[later], failed[later], entered, spare))
    index = np.searchsorted(1 - curve.survival, levels - 1e-9)
    quantiles, oldest = np.append(curve.points, np.nan)[index], ends.max()
    times, left = time_grid(oldest - entry.min()), curve.at(np.array(oldest))
    tail = SurvivalCurve(times, law.hazard(np.array([oldest]), times), np.inf)
    for k in np.flatnonzero(np.isnan(quantiles)):
        quantiles[k] = oldest + tail.unclipped_quantile(1 - (1 - levels[k]) / left)[0]
    return quantiles - age

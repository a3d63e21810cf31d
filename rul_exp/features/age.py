"""The age of a unit and nothing else."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.features.base import Features


class Age(Features):
    """Unscaled, for `model=age_only`."""

    def fit(self, fleet: Fleet) -> None:
        self.channels_ = []

    def transform(self, fleet: Fleet) -> Array:
        return fleet.time[:, None].astype(np.float32)

"""The blend's forest, as a model of its own."""

from functools import cached_property

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Labels
from rul_exp.forecast import LifeLaw
from rul_exp.learners import Cases, Forest
from rul_exp.learners.base import Setting
from rul_exp.learners.cases import sample_rows
from rul_exp.losses import Hazard, Loss
from rul_exp.networks.base import Estimator
from rul_exp.parts import Count
from rul_exp.survival import mean_excess


class SurvivalForest(Estimator):
    """`rul_exp.learners.Forest` on any features, fitted to a weighted sample of `rows`.

    It is not told which feature is the age. So where a row's neighbours run out, its curve goes on
    at the fleet's overall rate of failure.
    """

    loss_kinds = ("hazard",)
    handles_censoring = True
    max_rows = None
    times: Tensor
    rate: Tensor

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        trees: Count = 100,
        min_leaf_rows: Count = 3,
        rows: Count = 6000,
        window: Count = 1,
    ) -> None:
        super().__init__(window)
        self.trees, self.min_leaf_rows, self.rows = trees, min_leaf_rows, rows

    def fit(self, windows: Array, labels: Labels, loss: Loss, rng: np.random.Generator) -> None:
        assert isinstance(loss, Hazard)
        names, unit = np.unique(labels.unit, return_inverse=True)
        failed = np.bincount(unit, labels.exact, len(names)) > 0
        usable = np.flatnonzero((labels.rul > 0) | labels.exact)
        usable = usable[np.argsort(unit[usable], kind="stable")]
        taken, weight = sample_rows(unit[usable], failed, self.rows, rng)
        rows = usable[taken]
        rul, exact = labels.rul[rows], labels.exact[rows]
        expected = rul + ~exact * mean_excess(labels.rul, labels.exact)[rows]
        x, zeros = windows[rows].reshape(len(rows), -1), np.zeros(len(rows))
        self.keep(times=loss.times, rate=max(labels.exact.sum(), 1) / labels.rul.sum())
        forest = Forest(self.trees, self.min_leaf_rows)
        cases = Cases(x, zeros, rul, exact, expected, weight, unit[rows], zeros)
        forest.fit(cases, self._setting(), int(rng.integers(2**31)))
        self.keep(**forest.state())

    def forward(self, windows: Tensor) -> Tensor:
        x = windows.flatten(1).cpu().numpy()
        hazard = self._forest.hazard(x, np.zeros(len(x)), self._setting())
        return torch.as_tensor(hazard).to(windows.device)

    @cached_property
    def _forest(self) -> Forest:
        forest = Forest()
        forest.restore({name: buffer.cpu().numpy() for name, buffer in self.named_buffers()})
        return forest

    def _setting(self) -> Setting:
        return Setting(self.times.cpu().numpy(), LifeLaw.exponential(1 / float(self.rate)), 1.0)

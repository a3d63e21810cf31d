"""Gradient-boosted trees, fitted by scikit-learn and kept as tensors."""

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Labels
from rul_exp.losses import Loss, Pinball
from rul_exp.networks.base import Estimator
from rul_exp.parts import Count, Positive
from rul_exp.survival import mean_excess

# Rounds of imputing censored labels. Each is a whole fit, and later ones change little.
IMPUTATIONS = 2


class BoostedTrees(Estimator):
    """Trees for the mean. With `loss=quantile`, further trees for each quantile of its residual.

    Boosting a quantile from a constant stalls when many labels tie at the cap; starting from the
    mean's prediction does not. A censored label is replaced by its expectation under the
    Kaplan-Meier curve of the residuals, and the mean fitted again (Buckley and James, 1979).
    """

    loss_kinds = ("point", "quantiles")
    handles_censoring = True
    baseline: Tensor
    feature_idx: Tensor
    num_threshold: Tensor
    left: Tensor
    right: Tensor
    value: Tensor
    membership: Tensor

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        trees: Count = 200,
        quantile_trees: Count = 30,
        depth: Count = 5,
        learning_rate: Positive = 0.05,
        min_leaf_rows: Count = 50,
        window: Count = 1,
    ) -> None:
        super().__init__(window)
        self.trees, self.quantile_trees, self.depth = trees, quantile_trees, depth
        self.learning_rate, self.min_leaf_rows = learning_rate, min_leaf_rows

    def fit(self, windows: Array, labels: Labels, loss: Loss, rng: np.random.Generator) -> None:
        from sklearn.ensemble import HistGradientBoostingRegressor

        x = windows.reshape(len(windows), -1)
        shared = {
            "max_depth": self.depth,
            "min_samples_leaf": self.min_leaf_rows,
            "max_features": 0.3,
            "early_stopping": False,
            "random_state": int(rng.integers(2**31)),
        }
        mean = HistGradientBoostingRegressor(
            max_iter=self.trees, learning_rate=self.learning_rate, **shared
        )
        fitted = np.zeros(len(x))
        for _ in range(1 if labels.known.all() else IMPUTATIONS):
            expected_life = labels.rul + mean_excess(labels.rul - fitted, labels.known)
            life = np.where(labels.known, labels.rul, np.minimum(expected_life, labels.cap))
            fitted = mean.fit(x, life).predict(x)
        residual = life - fitted
        quantiles = [
            HistGradientBoostingRegressor(
                loss="quantile", quantile=q, max_iter=self.quantile_trees, **shared
            ).fit(x, residual)
            for q in (loss.levels if isinstance(loss, Pinball) else [])
        ]
        self._export([mean, *quantiles])

        # scikit-learn has no public way to these trees, so make sure they were read correctly.
        probe = x[:100]
        expected = (
            mean.predict(probe)[:, None]
            + np.array([model.predict(probe) for model in quantiles] or [np.zeros(len(probe))]).T
        )
        if not np.allclose(self(torch.as_tensor(windows[:100])).numpy(), np.sort(expected)):
            raise RuntimeError("This version of scikit-learn stores its trees in an unknown way.")

    def _export(self, models: list) -> None:
        """Pad all trees to one array per field, (trees, nodes). A leaf is its own child."""
        trees = [(m, step[0].nodes) for m, model in enumerate(models) for step in model._predictors]
        size = max(len(nodes) for _, nodes in trees)
        table = np.zeros((len(trees), size), dtype=trees[0][1].dtype)
        for row, (_, nodes) in zip(table, trees, strict=True):
            row[: len(nodes)] = nodes
        sums = np.eye(len(models))[:, 1:] if len(models) > 1 else np.ones((1, 1))
        sums[0] = 1
        self.keep(
            baseline=np.array([model._baseline_prediction.item() for model in models]) @ sums,
            membership=sums[[m for m, _ in trees]],
            feature_idx=table["feature_idx"].astype(np.int64),
            num_threshold=table["num_threshold"],
            value=table["value"],
            left=np.where(table["is_leaf"], np.arange(size), table["left"]),
            right=np.where(table["is_leaf"], np.arange(size), table["right"]),
        )

    def forward(self, windows: Tensor) -> Tensor:
        x = windows.flatten(1).T.double()
        node = torch.zeros(len(self.value), len(windows), dtype=torch.long, device=x.device)
        for _ in range(self.depth):
            reading = x.gather(0, self.feature_idx.gather(1, node))
            goes_left = reading <= self.num_threshold.gather(1, node)
            node = torch.where(goes_left, self.left.gather(1, node), self.right.gather(1, node))
        return (self.baseline + self.value.gather(1, node).T @ self.membership).sort().values

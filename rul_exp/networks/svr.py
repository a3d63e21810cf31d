"""Support vector regression, fitted by scikit-learn and kept as tensors."""

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Labels
from rul_exp.losses import Loss
from rul_exp.networks.base import Estimator
from rul_exp.parts import Count, NonNegative, Positive


class Svr(Estimator):
    """An RBF machine on the flattened window, fitted to at most `fit_rows` random rows.

    With a Gaussian loss, sigma is the root mean square error on the rows left over. Under
    `uncertainty=bootstrap` that is the noise term of a bootstrap interval (Heskes, 1996).
    """

    loss_kinds = ("point", "gaussian")
    max_rows = 8000
    vectors: Tensor
    coefficients: Tensor
    intercept: Tensor
    gamma: Tensor
    sigma: Tensor

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count = 30,
        c: Positive = 1.0,
        epsilon: NonNegative = 0.05,
        fit_rows: Count = 3000,
    ) -> None:
        super().__init__(window)
        self.c, self.epsilon, self.fit_rows = c, epsilon, fit_rows

    def fit(self, windows: Array, labels: Labels, loss: Loss, rng: np.random.Generator) -> None:
        from sklearn.svm import SVR

        x, span = windows.reshape(len(windows), -1), loss.life.span
        used, spare = np.split(rng.permutation(len(x)), [min(self.fit_rows, len(x) * 3 // 4)])
        gamma = 1 / (x.shape[1] * float(x.var()))
        model = SVR(C=self.c, epsilon=self.epsilon, gamma=gamma)
        model.fit(x[used], labels.rul[used] / span)
        self.keep(
            vectors=model.support_vectors_,
            coefficients=span * model.dual_coef_[0],
            intercept=span * model.intercept_,
            gamma=[gamma],
            sigma=np.empty(0),
        )
        if loss.kind == "gaussian":
            mean = self(torch.as_tensor(windows[spare]))[:, 0].numpy()
            self.keep(sigma=[np.sqrt(np.mean((mean - labels.rul[spare]) ** 2))])

    def forward(self, windows: Tensor) -> Tensor:
        kernel = (-self.gamma * torch.cdist(windows.flatten(1).double(), self.vectors) ** 2).exp()
        mean = kernel @ self.coefficients + self.intercept
        return torch.cat([mean[:, None], self.sigma.expand(len(mean), -1)], dim=1)

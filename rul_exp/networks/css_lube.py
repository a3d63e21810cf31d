"""The original LUBE: a small network fitted to the CWC by charged system search."""

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Labels
from rul_exp.losses import Loss, Lube
from rul_exp.networks.base import Estimator
from rul_exp.networks.charged_search import charged_system_search
from rul_exp.parts import Count, Positive


class CssLube(Estimator):
    """One tanh layer from the window's mean to the two bounds.

    The cost is the CWC of Lyu et al. (eq. 12) with its penalty always on, as Khosravi et al. (2011)
    train it: PINAW + exp(-eta (PICP - mu)) / eta. As in their method, the search starts around a
    least-squares fit.
    """

    loss_kinds = ("interval",)
    max_rows = 4000
    weights: Tensor
    span: Tensor

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count = 30,
        hidden: Count = 8,
        particles: Count = 40,
        iterations: Count = 300,
        eta: Positive = 50.0,
    ) -> None:
        super().__init__(window)
        self.n_inputs, self.hidden = n_inputs, hidden
        self.particles, self.iterations, self.eta = particles, iterations, eta

    def fit(self, windows: Array, labels: Labels, loss: Loss, rng: np.random.Generator) -> None:
        assert isinstance(loss, Lube)
        x = torch.as_tensor(windows).mean(dim=1)
        y, cap = torch.as_tensor(labels.rul / loss.life.span).float(), labels.cap / loss.life.span

        def cost(particles: Array) -> Array:
            bounds = self._bounds(x, torch.as_tensor(particles).float()).clamp(0, cap)
            lower, upper = bounds.unbind(dim=-1)
            coverage = ((lower <= y) & (y <= upper)).double().mean(dim=1)
            penalty = (self.eta * (loss.level - coverage)).exp() / self.eta
            return ((upper - lower).mean(dim=1) + penalty).numpy()

        first = rng.normal(0, 0.5 / np.sqrt(self.n_inputs), (self.n_inputs + 1, self.hidden))
        basis = np.c_[np.tanh(np.c_[x.numpy(), np.ones(len(x))] @ first), np.ones(len(x))]
        ridge = basis.T @ basis + 1e-3 * len(x) * np.eye(self.hidden + 1)
        second = np.repeat(np.linalg.solve(ridge, basis.T @ y.numpy())[:, None], 2, axis=1)
        second[-1] += np.quantile(y.numpy() - basis @ second[:, 0], [0.02, 0.98])
        start = np.concatenate([first.ravel(), second.ravel()])
        swarm = start + rng.normal(0, 0.05, (self.particles, len(start)))
        swarm[0] = start
        best = charged_system_search(cost, swarm, self.iterations, rng)
        self.keep(weights=best.astype(np.float32), span=[loss.life.span])

    def _bounds(self, x: Tensor, particles: Tensor) -> Tensor:
        """x (N, F) and particles (P, weights) -> ordered bounds (P, N, 2)."""
        split = (self.n_inputs + 1) * self.hidden
        first = particles[:, :split].view(-1, self.n_inputs + 1, self.hidden)
        second = particles[:, split:].view(-1, self.hidden + 1, 2)
        a, b = (
            (x @ first[:, :-1] + first[:, -1:]).tanh() @ second[:, :-1] + second[:, -1:]
        ).unbind(-1)
        return torch.stack([torch.minimum(a, b), torch.maximum(a, b)], dim=-1)

    def forward(self, windows: Tensor) -> Tensor:
        return self.span * self._bounds(windows.mean(dim=1), self.weights[None])[0]

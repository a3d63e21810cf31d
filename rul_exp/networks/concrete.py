"""The LSTM of Lin and Li (2022), with variational Concrete dropout."""

import math
import warnings

import torch
from torch import Tensor, nn

from rul_exp.networks.base import Network
from rul_exp.networks.dropout import Stochastic
from rul_exp.networks.windows import pooled
from rul_exp.parts import Count, Positive, Probability

# Adam moves a parameter by about its learning rate per step. At the paper's rates, a bare logit
# would still be near its start when training ends; this one moves about as fast as p itself would.
LOGIT_PACE = 10.0

# Masked weights are new in each pass, so cuDNN has to gather them, and its advice cannot be taken.
warnings.filterwarnings("ignore", "RNN module weights are not part of single", module=__name__)


class ConcreteDropout(Stochastic):
    """One layer's dropout rate p, and masks drawn from it."""

    def __init__(
        self, rate: float, temperature: float, learn: bool, pace: float = LOGIT_PACE
    ) -> None:
        super().__init__()
        start = math.log(rate / (1 - rate)) / pace
        self.raw = nn.Parameter(torch.tensor(start), requires_grad=learn)
        self.temperature, self.learn, self.pace = temperature, learn, pace

    @property
    def logit(self) -> Tensor:
        return self.pace * self.raw

    @property
    def rate(self) -> Tensor:
        return self.logit.sigmoid()

    def forward(self, size: int) -> Tensor:
        """The keep mask z = sigmoid((log(1 - p) - log p + log u - log(1 - u)) / t) (eq. 10).

        A fixed rate needs no gradient, and gets the Bernoulli mask that is its limit at t = 0.
        """
        if not self.training and self.generator is None:
            return (1 - self.rate).expand(size)
        logits = self.uniform((size,), self.logit).logit(eps=1e-7) - self.logit
        return (logits / self.temperature).sigmoid() if self.learn else (logits > 0).to(logits)

    def divergence(self, weights: list[Tensor], length_scale: float) -> Tensor:
        """alpha^2 (1 - p) |M|^2 / 2 - K H(p), for K masked inputs (eq. 7)."""
        p = self.rate
        entropy = nn.functional.softplus(self.logit) - p * self.logit
        squares = torch.stack([weight.square().sum() for weight in weights]).sum()
        inputs = sum(weight.shape[1] for weight in weights)
        return length_scale**2 * (1 - p) / 2 * squares - inputs * entropy


class ConcreteLstm(Network):
    """Stacked LSTM layers and a linear head, each with a dropout rate of its own.

    A mask multiplies the columns of the weights, W = M diag(z) (eq. 5). That equals masking the
    inputs and the recurrent state with one z at every step, and lets the fused kernel run.
    `forget_bias` is added to the forget gates at the start, so that early gradients reach far
    back in the window (Jozefowicz, Zaremba and Sutskever, 2015). Each step reads the mean of
    `pool` rows, which divides the work by as much.
    """

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count = 30,
        hidden: Count = 32,
        layers: Count = 3,
        dropout: Probability = 0.2,
        learn_dropout: bool = True,
        length_scale: Positive = 0.1,
        temperature: Positive = 0.1,
        logit_pace: Positive = LOGIT_PACE,
        forget_bias: float = 0.0,
        pool: Count = 1,
    ) -> None:
        super().__init__(window)
        self.lstm = nn.LSTM(n_inputs, hidden, layers, batch_first=True)
        self.head = nn.Linear(hidden, n_outputs)
        self.dropouts = nn.ModuleList(
            ConcreteDropout(dropout, temperature, learn_dropout, logit_pace)
            for _ in range(layers + 1)
        )
        self.length_scale, self.pool = length_scale, pool
        for _, _, bias, _ in self._layers():
            bias.data[hidden : 2 * hidden] += forget_bias

    def forward(self, windows: Tensor) -> Tensor:
        weights = []
        for (w_in, w_state, *biases), mask in zip(self._layers(), self.dropouts, strict=False):
            weights += [w_in * mask(w_in.shape[1]), w_state * mask(w_state.shape[1]), *biases]
        layers, hidden = self.lstm.num_layers, self.lstm.hidden_size
        steps, state = pooled(windows, self.pool), windows.new_zeros(layers, len(windows), hidden)
        # cuDNN keeps what a backward pass needs only if it is told that it is training.
        train = torch.is_grad_enabled()
        _, last, _ = torch.lstm(
            steps, (state, state), weights, True, layers, 0.0, train, False, True
        )
        return self.head(last[-1] * self.dropouts[-1](hidden))

    def penalty(self, n_rows: int) -> Tensor:
        """The second line of eq. 11."""
        masked = [layer[:2] for layer in self._layers()] + [[self.head.weight]]
        terms = [
            dropout.divergence(weights, self.length_scale)
            for dropout, weights in zip(self._dropouts(), masked, strict=True)
        ]
        return torch.stack(terms).sum() / n_rows

    def figures(self) -> dict[str, float]:
        names = [f"lstm_{i + 1}" for i in range(self.lstm.num_layers)] + ["head"]
        return {
            f"dropout/{name}": dropout.rate.item()
            for name, dropout in zip(names, self._dropouts(), strict=True)
            if dropout.learn
        }

    def _layers(self) -> list[list[Tensor]]:
        names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        layers = range(self.lstm.num_layers)
        return [[getattr(self.lstm, f"{name}_l{i}") for name in names] for i in layers]

    def _dropouts(self) -> list[ConcreteDropout]:
        return [layer for layer in self.dropouts if isinstance(layer, ConcreteDropout)]

"""Lin and Li's fourth baseline: a variational autoencoder, then an LSTM, with dropout in both."""

import torch
from torch import Tensor, nn

from rul_exp.networks.base import Autoencoder
from rul_exp.networks.concrete import ConcreteLstm
from rul_exp.networks.dropout import Dropout, Stochastic
from rul_exp.parts import Count, Probability


class Reparameterise(Stochastic):
    def forward(self, mean: Tensor, log_variance: Tensor) -> Tensor:
        if self.generator is not None:
            noise = torch.special.ndtri(self.uniform(tuple(mean.shape[1:]), mean).clamp(min=1e-7))
        elif self.training:
            noise = torch.randn_like(mean)
        else:
            return mean
        return mean + noise * (log_variance / 2).exp()


class VariationalAutoencoder(Autoencoder):
    """Encodes one row at a time. The decoder is Gaussian, with a learned noise per feature."""

    window = 1

    def __init__(self, n_inputs: int, hidden: int, latent: int, rate: float, epochs: int) -> None:
        super().__init__()
        self.epochs = epochs
        self.encoder = nn.Sequential(
            nn.Linear(n_inputs, hidden), nn.ReLU(), Dropout(rate), nn.Linear(hidden, 2 * latent)
        )
        self.sample = Reparameterise()
        self.decoder = nn.Sequential(
            nn.Linear(latent, hidden), nn.ReLU(), nn.Linear(hidden, n_inputs)
        )
        self.log_noise = nn.Parameter(torch.full((n_inputs,), -2.0))

    def latent(self, windows: Tensor) -> Tensor:
        return self.sample(*self.encoder(windows).chunk(2, dim=-1))

    def encode(self, windows: Tensor) -> Tensor:
        """The rows as they are: each Monte Carlo draw must pass through the encoder anew."""
        return windows[:, -1]

    def reconstruction_loss(self, windows: Tensor) -> Tensor:
        """The negative evidence lower bound."""
        mean, log_variance = self.encoder(windows).chunk(2, dim=-1)
        log_noise = self.log_noise.clamp(min=-4)
        error = (self.decoder(self.sample(mean, log_variance)) - windows) / log_noise.exp()
        divergence = (mean**2 + log_variance.exp() - 1 - log_variance).sum(dim=-1) / 2
        return ((error**2 / 2 + log_noise).sum(dim=-1) + divergence).mean()


class VaeLstm(ConcreteLstm):
    autoencoder: VariationalAutoencoder

    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count = 30,
        hidden: Count = 32,
        layers: Count = 3,
        dropout: Probability = 0.2,
        latent: Count = 4,
        autoencoder_epochs: Count = 30,
        pool: Count = 1,
    ) -> None:
        super().__init__(
            latent, n_outputs, window, hidden, layers, dropout, learn_dropout=False, pool=pool
        )
        self.autoencoder = VariationalAutoencoder(
            n_inputs, hidden, latent, dropout, autoencoder_epochs
        )

    def forward(self, windows: Tensor) -> Tensor:
        return super().forward(self.autoencoder.latent(windows))

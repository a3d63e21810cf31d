"""The two stages of Lyu et al. (2023): a health value per window, then an LSTM over those."""

import torch
from torch import Tensor, nn
from torch.nn.functional import adaptive_max_pool2d, interpolate, mse_loss

from rul_exp.networks.base import Autoencoder
from rul_exp.networks.lstm import Lstm, Widths
from rul_exp.parts import Count, Fraction

# Channels, as in table 2.
WIDTH = 16
# Health values lie in (0, 1). Stretched, they have about the spread of a z-score for the LSTM.
STRETCH = 8


def max_pool(x: Tensor, size: tuple[int, int]) -> Tensor:
    """Adaptive max pooling. Its own gradient has no deterministic form on a GPU; gather's has."""
    if not torch.are_deterministic_algorithms_enabled():
        return adaptive_max_pool2d(x, size)
    _, at = adaptive_max_pool2d(x.detach(), size, return_indices=True)
    return x.flatten(2).gather(2, at.flatten(2)).view(at.shape)


class ConvolutionalAutoencoder(Autoencoder):
    """Table 2 of the paper, whose sizes are those of a 30 x 14 window; others scale likewise.

    The last layer is linear, because the paper's sigmoid cannot reconstruct z-scores.
    """

    def __init__(self, n_inputs: int, window: int, epochs: int) -> None:
        super().__init__()
        self.window, self.epochs = window, epochs
        half = (max(window // 2, 2), max(n_inputs // 2, 2))
        inner = (half[0] - 1, half[1] - 1)
        quarter = (max(inner[0] // 2, 1), max(inner[1] // 2, 1))
        self.half_size, self.inner_size, self.quarter_size = half, inner, quarter
        tall = (max(quarter[0] - 2, 1), 1)
        self.code_size = (quarter[0] - tall[0] + 1, quarter[1])
        self.down = nn.ModuleList(
            [nn.Conv2d(1, WIDTH, 3, padding=1), nn.Conv2d(WIDTH, WIDTH, 2)]
            + [nn.Conv2d(WIDTH, WIDTH, tall)]
        )
        code = WIDTH * self.code_size[0] * self.code_size[1]
        self.pool, self.unpool = nn.Linear(code, 1), nn.Linear(1, code)
        self.up = nn.ModuleList(
            [nn.ConvTranspose2d(WIDTH, WIDTH, tall), nn.ConvTranspose2d(WIDTH, WIDTH, 2)]
            + [nn.Conv2d(WIDTH, 1, 3, padding=1)]
        )
        # Without its own level for each sensor, a convolution cannot tell those that rise with
        # wear from those that fall.
        self.loading = nn.Linear(1, n_inputs)

    def health(self, windows: Tensor) -> Tensor:
        """(B, 1), in (0, 1). Nothing fixes which end is healthy."""
        x = max_pool(self.down[0](windows[:, None]).relu(), self.half_size)
        x = max_pool(self.down[1](x).relu(), self.quarter_size)
        return self.pool(self.down[2](x).relu().flatten(1)).sigmoid()

    def encode(self, windows: Tensor) -> Tensor:
        """The health value, stretched to about the range of a z-score."""
        return STRETCH * (self.health(windows) - 0.5)

    def reconstruction_loss(self, windows: Tensor) -> Tensor:
        code = self.encode(windows)
        x = self.unpool(code).view(-1, WIDTH, *self.code_size)
        x = interpolate(self.up[0](x).relu(), self.inner_size)
        x = interpolate(self.up[1](x).relu(), windows.shape[1:])
        return mse_loss(self.up[2](x)[:, 0] + self.loading(code)[:, None], windows)


class CaeLstm(Lstm):
    def __init__(
        self,
        n_inputs: int,
        n_outputs: int,
        window: Count,
        hidden: Widths,
        dense: list[Count],
        dropout: Fraction = 0.0,
        autoencoder_window: Count = 30,
        autoencoder_epochs: Count = 10,
    ) -> None:
        super().__init__(1, n_outputs, window, hidden, dense, dropout)
        self.autoencoder = ConvolutionalAutoencoder(
            n_inputs, autoencoder_window, autoencoder_epochs
        )

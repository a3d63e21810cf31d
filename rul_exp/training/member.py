"""One network with its loss, and how it is run over many rows."""

from dataclasses import replace

import torch
from torch import Tensor, nn

from rul_exp.losses import Loss
from rul_exp.networks import Estimator, Network
from rul_exp.networks.dropout import sampling
from rul_exp.training.cpu import threads_for
from rul_exp.training.windows import Windows

STEPS_PER_PASS = 16_384


def passes(rows: Tensor, window: int) -> tuple[Tensor, ...]:
    """Split the rows so that one pass stays in the processor's cache."""
    return rows.split(max(STEPS_PER_PASS // max(window, 8), 64), dim=-1)


class Member(nn.Module):
    def __init__(self, network: Network, loss: Loss) -> None:
        super().__init__()
        self.network, self.loss = network, loss

    @torch.no_grad()
    def windows(self, rows: Windows) -> Windows:
        """The windows that the network reads: of the features, or of its first stage's codes."""
        if (stage := self.network.autoencoder) is not None:
            stage.eval()
            raw = rows.sized(stage.window)
            every = torch.arange(len(rows.start), device=rows.start.device)
            codes = [stage.encode(raw.gather(part)) for part in passes(every, stage.window)]
            rows = replace(rows, features=torch.cat(codes))
        return rows.sized(self.network.window, self.network.every_step)

    @torch.no_grad()
    def predict(self, windows: Windows, rows: Tensor, seeds: list[int] | None = None) -> Tensor:
        """(D, N, P) parameters at these rows: one draw of dropout per seed, or else D = 1."""
        self.eval()
        parts = []
        with threads_for(self, STEPS_PER_PASS * min(windows.length, 8) // 8):
            for part in passes(rows, windows.length):
                x = windows.gather(part)
                draws = []
                for seed in seeds or []:
                    with sampling(self.network, seed):
                        draws.append(self._parameters_at(x, windows, part))
                parts.append(torch.stack(draws or [self._parameters_at(x, windows, part)]))
        return torch.cat(parts, dim=-2)

    def _parameters_at(self, x: Tensor, windows: Windows, rows: Tensor) -> Tensor:
        outputs = self.network(x)
        if isinstance(self.network, Estimator):
            return outputs
        if self.network.every_step:
            outputs = outputs[torch.arange(len(rows)), windows.last_step(rows)]
        return self.loss.decode(outputs.flatten(0, -2)).unflatten(0, rows.shape)

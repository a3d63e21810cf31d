"""What the training loop optimises: a network, a first stage, or one row of the last layer."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor, nn

from rul_exp.losses import Targets
from rul_exp.networks import Autoencoder
from rul_exp.networks.member import Member
from rul_exp.networks.windows import Windows
from rul_exp.training.settings import Fit, has_bf16


class Task(nn.Module, ABC):
    """`rows` holds the training rows: one set, or one for each network of a stack."""

    def __init__(self, windows: Windows, rows: list[Tensor]) -> None:
        super().__init__()
        self.windows, self.rows = windows, rows

    @abstractmethod
    def forward(self, rows: Tensor) -> Tensor:
        """The loss of a batch of rows, (len(self.rows), B)."""

    def place(self, device: torch.device) -> None:
        """Move the data, once."""
        self.windows = self.windows.to(device)

    def review(self) -> tuple[dict[str, float], bool]:
        """After an epoch: figures to log, with `val/loss` if there is one, and whether to stop."""
        return {}, False


class Reconstruction(Task):
    def __init__(self, autoencoder: Autoencoder, windows: Windows, rows: Tensor) -> None:
        super().__init__(windows.sized(autoencoder.window), [rows])
        self.autoencoder = autoencoder.requires_grad_()

    def forward(self, rows: Tensor) -> Tensor:
        return self.autoencoder.reconstruction_loss(self.windows.gather(rows[0]))


class Supervised(Task):
    def __init__(
        self,
        member: Member,
        windows: Windows,
        targets: Targets,
        rows: list[Tensor],
        val_rows: list[Tensor],
        fit: Fit,
    ) -> None:
        super().__init__(windows, [windows.full(r) if fit.full_windows else r for r in rows])
        self.member, self.targets, self.bf16 = member, targets, fit.bf16
        self.monitored = {
            "train": _same_number(self.rows, fit.monitor_rows),
            "val": _same_number(val_rows, fit.monitor_rows),
        }
        if member.network.autoencoder is not None:
            member.network.autoencoder.requires_grad_(False)

    def place(self, device: torch.device) -> None:
        super().place(device)
        self.targets = self.targets.to(device)
        self.monitored = {name: rows.to(device) for name, rows in self.monitored.items()}
        self.bf16 = self.bf16 and has_bf16(device)

    def forward(self, rows: Tensor) -> Tensor:
        network, rows = self.member.network, rows.squeeze(0)
        with torch.autocast(rows.device.type, torch.bfloat16, enabled=self.bf16):
            outputs = network(self.windows.gather(rows))
        if network.every_step:
            steps = self.windows.steps(rows)
            real = steps <= rows[:, None]
            outputs, rows = (outputs, steps) if real.all() else (outputs[real], steps[real])
        parameters = self.member.loss.decode(outputs.flatten(0, -2).float())
        objective = self.objective(parameters, self.targets.at(rows.flatten()))
        return objective.mean() + network.penalty(len(self.rows[0]))

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        return self.member.loss.objective(parameters, targets)

    def review(self) -> tuple[dict[str, float], bool]:
        loss, figures, settled = self.member.loss, {}, False
        if loss.refits_on:
            settled = loss.refit(*self._predict(loss.refits_on))
        if self.monitored["val"].numel():
            parameters, targets = self._predict("val")
            figures["val/loss"] = float(loss.validation(parameters, targets).mean())
            mean = loss.forecast(parameters[None].double().cpu().numpy()).mean
            error = (torch.as_tensor(mean) - targets.rul.cpu())[targets.known.cpu()]
            if len(error):
                figures["val/epoch_rmse"] = float(error.square().mean().sqrt())
                self.member.network.adapt(figures["val/epoch_rmse"] / loss.life.span)
        return figures | loss.figures() | self.member.network.figures(), settled

    def _predict(self, units: str) -> tuple[Tensor, Targets]:
        rows = self.monitored[units].squeeze(0)
        parameters = self.member.predict(self.windows, rows).flatten(0, -2)
        return parameters, self.targets.at(rows.flatten())


class MeanFineTuning(Supervised):
    """Lin and Li's eq. 25: the Gaussian loss with its variance scaled, for the mean's weights."""

    variance_scale: float = 1.0

    def objective(self, parameters: Tensor, targets: Targets) -> Tensor:
        mu, sigma = parameters.unbind(dim=1)
        # With no gradient through sigma, its row of the head stays as it is.
        scaled = torch.stack([mu, sigma.detach() * self.variance_scale**0.5], dim=1)
        return self.member.loss.objective(scaled, targets)

    def train(self, mode: bool = True) -> "MeanFineTuning":
        super().train(mode)
        for layer in self.modules():
            if getattr(layer, "track_running_stats", False):
                layer.eval()
        return self

    def review(self) -> tuple[dict[str, float], bool]:
        return {}, False


def _same_number(row_sets: list[Tensor], most: int) -> Tensor:
    """(K, n): equally many rows of each set, evenly spaced, at most `most` in all."""
    n = min(max(most // len(row_sets), 1), *(len(rows) for rows in row_sets))
    places = torch.linspace(0, 1, n, dtype=torch.float64)
    return torch.stack([rows[(places * (len(rows) - 1)).round().long()] for rows in row_sets])

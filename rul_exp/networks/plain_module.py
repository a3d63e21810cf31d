"""Any `nn.Module` as a network."""

import inspect
from typing import Any

import torch
from torch import Tensor, nn

from rul_exp.errors import UsageError
from rul_exp.networks.base import Network
from rul_exp.networks.dropout import Dropout
from rul_exp.parts import Count, Spec, build, checked, class_of


class PlainModule(Network):
    """A module that is built as `cls(n_inputs, n_outputs, **options)`.

    It is given windows (B, window, n_inputs), or rows (B, n_inputs) if it cannot take those. It
    returns (B, n_outputs), or one such row for each step, of which the last counts. Its
    `nn.Dropout` layers serve `mc_dropout`, and its last linear layer `calibrator=joint`.
    """

    def __init__(self, module: nn.Module, n_inputs: int, n_outputs: int, window: int) -> None:
        super().__init__(window)
        for parent in list(module.modules()):
            for name, layer in parent.named_children():
                if type(layer) is nn.Dropout:
                    setattr(parent, name, Dropout(layer.p))
        self.module, self.reads_windows = module.eval(), True
        problem = self._problem(n_inputs, n_outputs)
        if problem and window == 1:
            self.reads_windows = False
            problem = self._problem(n_inputs, n_outputs) and problem
        module.train()
        if problem:
            raise UsageError(
                f"{type(module).__name__} must map (batch, {window}, n_inputs) to (batch, "
                f"n_outputs), but with {n_inputs} inputs and {n_outputs} outputs {problem}. "
                "model.window sets the number of rows in a window."
            )

    @classmethod
    def of(cls, spec: Spec, n_inputs: int, n_outputs: int) -> "PlainModule":
        """The spec's `window` goes to the module only if that takes one."""
        kind = class_of("model", spec, nn.Module)
        names = list(inspect.signature(kind).parameters)
        if len(names) < 2 or "kwargs" in names[:2]:
            raise UsageError(
                f"{kind.__name__} must be built as {kind.__name__}(n_inputs, n_outputs)."
            )
        options = {name: value for name, value in spec.items() if name != "window" or name in names}
        sizes = dict(zip(names, (n_inputs, n_outputs), strict=False))
        window = checked("model.window", spec.get("window", 1), Count)
        return cls(build("model", options, nn.Module, **sizes), n_inputs, n_outputs, window)

    @property
    def head(self) -> nn.Linear:  # type: ignore[override]
        linear = [layer for layer in self.module.modules() if isinstance(layer, nn.Linear)]
        if not linear:
            raise UsageError("calibrator=joint tunes a last nn.Linear. Use calibrator=conformal.")
        return linear[-1]

    def forward(self, windows: Tensor) -> Tensor:
        outputs = self.module(windows if self.reads_windows else windows[:, -1])
        return outputs[:, -1] if outputs.dim() == 3 else outputs.view(len(windows), -1)

    @torch.no_grad()
    def _problem(self, n_inputs: int, n_outputs: int) -> str | None:
        try:
            outputs: Any = self(torch.zeros(7, self.window, n_inputs))
        except Exception as error:  # Whatever the user's code raises.
            return f"it fails: {error}"
        return None if outputs.shape == (7, n_outputs) else f"it gives {tuple(outputs.shape)}"

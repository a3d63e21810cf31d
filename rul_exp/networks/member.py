"""One network with its loss, and how it is run over many rows."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import product

import torch
from torch import Tensor, nn

from rul_exp.losses import Loss
from rul_exp.networks import Estimator, Network
from rul_exp.networks.dropout import sampling
from rul_exp.networks.threads import WORTH_A_THREAD, multiplications, side_by_side, threads_for
from rul_exp.networks.windows import Windows

# Time steps in all rows of a pass. Measured on an LSTM, a fifth or three times as many are slower.
STEPS_PER_PASS = 16_384
# Values kept by `with_fixed_body`: 400 MB. Passes beyond that are simply run again.
MOST_KEPT = 100_000_000


def passes(rows: Tensor, window: int) -> tuple[Tensor, ...]:
    """Split the rows so that one pass stays in the processor's cache."""
    return rows.split(max(STEPS_PER_PASS // max(window, 8), 64), dim=-1)


class Member(nn.Module):
    def __init__(self, network: Network, loss: Loss) -> None:
        super().__init__()
        self.network, self.loss = network, loss
        self._head_inputs: dict[tuple[int, int | None], Tensor] | None = None

    @property
    def reads_one_row(self) -> bool:
        return self.network.window == 1 and self.network.autoencoder is None

    @contextmanager
    def with_fixed_body(self) -> Iterator[None]:
        """Run the layers under the head once for each pass and draw, and reuse what they gave.

        Within the block only the head may change, and every `predict` must be for the same rows.
        """
        self._head_inputs = {}
        try:
            yield
        finally:
            self._head_inputs = None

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
        parts = passes(rows, windows.length)
        draws: Sequence[int | None] = seeds if seeds else [None]

        def run(network: Network, task: tuple[int, int | None]) -> Tensor:
            part = parts[task[0]]
            return self._decoded(self._outputs(network, windows.gather(part), *task), windows, part)

        tasks = list(product(range(len(parts)), draws))
        steps = parts[0].numel() * windows.length
        several = len(tasks) > 1 and torch.get_num_threads() > 1 and rows.device.type == "cpu"
        if several and multiplications(self, steps) > WORTH_A_THREAD:
            done = side_by_side(run, self.network, tasks)
        else:
            with threads_for(self, steps):
                done = [run(self.network, task) for task in tasks]
        return torch.stack([torch.cat(done[d :: len(draws)], dim=-2) for d in range(len(draws))])

    def _outputs(self, network: Network, x: Tensor, index: int, seed: int | None) -> Tensor:
        kept, key = self._head_inputs, (index, seed)
        if kept is not None and key in kept:
            return network.head(kept[key])
        seen: list[tuple[Tensor, Tensor]] = []
        with ExitStack() as stack:
            if seed is not None:
                stack.enter_context(sampling(network, seed))
            if kept is not None and sum(map(torch.numel, list(kept.values()))) < MOST_KEPT:
                head = network.head
                hook = head.register_forward_hook(lambda _, args, out: seen.append((args[0], out)))
                stack.callback(hook.remove)
            outputs = network(x)
        # A user's network may go on after its head, and then cannot be cut there.
        if kept is not None and seen and seen[-1][1] is outputs:
            kept[key] = seen[-1][0].clone()
        return outputs

    def _decoded(self, outputs: Tensor, windows: Windows, rows: Tensor) -> Tensor:
        if isinstance(self.network, Estimator):
            return outputs
        if self.network.every_step:
            outputs = outputs[torch.arange(len(rows)), windows.last_step(rows)]
        return self.loss.decode(outputs.flatten(0, -2)).unflatten(0, rows.shape)

"""The same networks as one would first write them: stock layers, cell loops, a DataLoader."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset


class WindowDataset(Dataset):
    def __init__(self, x: Tensor, y: Tensor, ends: Tensor, window: int, every_step: bool) -> None:
        self.x, self.y, self.ends = x, y, ends.tolist()
        self.window, self.every_step = window, every_step

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        end = self.ends[index]
        rows = slice(end + 1 - self.window, end + 1)
        return self.x[rows], self.y[rows if self.every_step else end]


def conv(n_in: int, n_out: int, length: int, stride: int = 1) -> list[nn.Module]:
    shape = (length, 1), (stride, 1), (length // 2, 0)
    return [nn.Conv2d(n_in, n_out, *shape, bias=False), nn.BatchNorm2d(n_out)]


class Block(nn.Module):
    def __init__(self, n_in: int, n_out: int, stride: int) -> None:
        super().__init__()
        first, second = conv(n_in, n_out, 3, stride), conv(n_out, n_out, 3)
        self.body = nn.Sequential(*first, nn.ReLU(), nn.Dropout(0.2), *second)
        self.shortcut = nn.Sequential(*conv(n_in, n_out, 1, stride))

    def forward(self, x: Tensor) -> Tensor:
        return (self.body(x) + self.shortcut(x)).relu()


def mresnet9(n_inputs: int) -> nn.Module:
    stem = [nn.Unflatten(1, (1, 30)), *conv(1, 8, 7), nn.ReLU()]
    blocks = [Block(8, 16, 2), Block(16, 16, 2), Block(16, 32, 1)]
    dense = [nn.Flatten(), nn.Linear(32 * 8 * n_inputs, 100), nn.ReLU(), nn.Dropout(0.2)]
    return nn.Sequential(*stem, *blocks, *dense, nn.Linear(100, 1))


class CellLoopLstm(nn.Module):
    """Concrete dropout with one mask per sequence, on the inputs and the state of each cell."""

    def __init__(self, n_inputs: int, hidden: int = 32) -> None:
        super().__init__()
        self.cells = nn.ModuleList(nn.LSTMCell(n, hidden) for n in (n_inputs, hidden, hidden))
        self.logits = nn.Parameter(torch.full((4,), -1.386))
        self.head = nn.Linear(hidden, 2)

    def mask(self, layer: int, like: Tensor) -> Tensor:
        return ((torch.rand_like(like).logit(1e-7) - self.logits[layer]) / 0.1).sigmoid()

    def forward(self, x: Tensor) -> Tensor:
        steps = list(x.unbind(dim=1))
        for layer, cell in enumerate(self.cells):
            h = c = x.new_zeros(len(x), self.head.in_features)
            on_input, on_state = self.mask(layer, steps[0]), self.mask(layer, h)
            for t, step in enumerate(steps):
                h, c = cell(step * on_input, (h * on_state, c))
                steps[t] = h
        return self.head(steps[-1] * self.mask(3, steps[-1]))


class EnsembleMember(nn.Module):
    def __init__(self, n_inputs: int) -> None:
        super().__init__()
        self.first = nn.LSTM(n_inputs, 32, batch_first=True)
        self.second = nn.LSTM(32, 16, batch_first=True)
        self.head = nn.Linear(16, 2)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.second(self.first(x)[0])[0])


def squared_error(outputs: Tensor, y: Tensor) -> Tensor:
    return nn.functional.mse_loss(outputs[..., 0], y)


def gaussian(outputs: Tensor, y: Tensor) -> Tensor:
    return nn.functional.gaussian_nll_loss(outputs[..., 0], y, (2 * outputs[..., 1]).exp())


def train(
    network: nn.Module, loss: Callable[..., Tensor], data: Dataset, batch_size: int, epochs: int
) -> None:
    optimizer = torch.optim.Adam(network.parameters())
    for _ in range(epochs):
        for x, y in DataLoader(data, batch_size, shuffle=True):
            optimizer.zero_grad()
            loss(network(x), y).backward()
            optimizer.step()


@torch.no_grad()
def sample(network: nn.Module, data: Dataset, batch_size: int, draws: int) -> Tensor:
    passes = [
        torch.cat([network(x) for x, _ in DataLoader(data, batch_size)]) for _ in range(draws)
    ]
    return torch.stack(passes)

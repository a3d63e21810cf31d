"""Batches of windows, gathered by index from one tensor of rows."""

from dataclasses import dataclass, replace

import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Fleet


@dataclass(frozen=True)
class Windows:
    features: Tensor  #: (N, F)
    start: Tensor  #: (N,) the first row of each row's unit
    length: int = 1
    every_step: bool = False

    @classmethod
    def of(cls, fleet: Fleet, features: Array) -> "Windows":
        # pandas keeps columns together, and gathering rows from those is ten times slower.
        rows = torch.as_tensor(features).contiguous()
        return cls(rows, torch.as_tensor(fleet.first_rows[fleet.unit_of_row]))

    @classmethod
    def apart(cls, features: Array) -> "Windows":
        """Of rows that are not consecutive, and so are read one at a time."""
        return cls(torch.as_tensor(features).contiguous(), torch.arange(len(features)))

    def to(self, device: torch.device) -> "Windows":
        return replace(self, features=self.features.to(device), start=self.start.to(device))

    def sized(self, length: int, every_step: bool = False) -> "Windows":
        return replace(self, length=length, every_step=every_step)

    def steps(self, rows: Tensor) -> Tensor:
        """(..., length) the rows of the windows that end at `rows`.

        A short history is padded in front with its first row. With `every_step` it starts the
        window instead, so that a recurrent network sees only real rows before it answers; the
        steps after that run past `rows` and are not real.
        """
        offsets = torch.arange(self.length, device=rows.device)
        first, start = rows[..., None] - (self.length - 1), self.start[rows][..., None]
        if self.every_step:
            return torch.maximum(first, start) + offsets
        return torch.maximum(first + offsets, start)

    def gather(self, rows: Tensor) -> Tensor:
        """(..., length, F)"""
        steps = rows[..., None]
        if self.length > 1:
            steps = torch.minimum(self.steps(rows), steps)
        return self.features.index_select(0, steps.flatten()).view(*steps.shape, -1)

    def last_step(self, rows: Tensor) -> Tensor:
        """Where in an `every_step` window the row itself lies."""
        return (rows - self.start[rows]).clamp(max=self.length - 1)

    def full(self, rows: Tensor) -> Tensor:
        """Those of `rows` with a whole window behind them, and the last row of a shorter unit."""
        following = torch.cat([self.start[1:], self.start.new_tensor([len(self.start)])])
        is_last = following[rows] != self.start[rows]
        return rows[(rows - self.start[rows] >= self.length - 1) | is_last]


def pooled(windows: Tensor, size: int) -> Tensor:
    """(B, T, F) -> (B, ceil(T / size), F): the means of groups of `size` rows.

    The last group ends at the last row, so only the oldest can be short.
    """
    if size == 1:
        return windows
    short = windows.shape[1] % size
    groups = windows[:, short:].unflatten(1, (-1, size)).mean(dim=2)
    return torch.cat([windows[:, :short].mean(dim=1, keepdim=True), groups], 1) if short else groups

"""A unit's readings up to a row, reduced to a few points on a rising path."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.parts import Fitted

# Rows at a time, which keeps their matrices in the processor's cache.
BATCH = 400
# Readings that stand for a block, blocks in a running median, and usual steps that make a spike.
SAMPLE, WINDOW, SPIKE = 9, 5, 6.0


def take(array: Array, index: Array) -> Array:
    """array[n, index[n, m]]"""
    return array.ravel()[index + array.shape[1] * np.arange(len(array))[:, None]]


def running_median(values: Array, used: Array, width: int) -> Array:
    """(N, M) over the first `used` (N, 1) values of each row. The window stays inside those."""
    start = np.clip(np.arange(values.shape[1]) - width // 2, 0, np.maximum(used - width, 0))
    inside = np.minimum(used, width)
    near = [take(values, start + (2 * i + 1) * inside // (2 * width)) for i in range(width)]
    return np.sort(np.stack(near, axis=-1))[..., width // 2]


@dataclass(frozen=True)
class History:
    """The medians of M blocks of readings, for each of N rows. A short one repeats its last."""

    time: Array  #: (N, M)
    level: Array  #: (N, M)
    count: Array  #: (N,) readings so far. With none, the unit is at level 0 at its first row.

    def __getitem__(self, rows: Array) -> "History":
        return History(self.time[rows], self.level[rows], self.count[rows])

    @property
    def used(self) -> Array:
        """(N, 1) how many blocks are not repeats."""
        return np.clip(self.count, 1, self.time.shape[1])[:, None]

    @property
    def real(self) -> Array:
        """(N, M) false for the repeats."""
        return np.arange(self.time.shape[1]) < self.used

    @property
    def block_size(self) -> Array:
        """(N,) readings in a block."""
        return np.maximum(self.count / self.time.shape[1], 1)

    def rising(self) -> "History":
        """Made monotone by isotonic regression."""
        from scipy.optimize import isotonic_regression

        # One call fits all rows, each lifted clear of the one before.
        level, lift = self.level.clip(-10, 10), 32.0 * np.arange(len(self.level))[:, None]
        level[self.real] = isotonic_regression((level + lift)[self.real]).x
        last = np.minimum(np.arange(level.shape[1]), self.used - 1)
        return replace(self, level=(take(level, last) - lift).round(7))

    def knots(self, width: float) -> tuple[Array, Array]:
        """(N, J + 1) times and levels about `width` apart, from the last block to the first."""
        index = [self.used - 1]
        while len(index) < 2 or index[-1].any():
            below = (self.level <= take(self.level, index[-1]) - width).sum(axis=1, keepdims=True)
            below = np.maximum(below - 1, 0)
            index.append(below * (take(self.level, below) - self.level[:, :1] > width / 2))
        chosen = np.hstack(index)
        return take(self.time, chosen), take(self.level, chosen)


class Smoother(Fitted):
    """Block medians, then a Hampel filter: a block far from its running median is a spike.

    Far means beyond both the fleet's large steps and the unit's own steps nearby, so a path may
    turn steep. A jump is believed once it fills most of the window.
    """

    def __init__(self, blocks: int) -> None:
        self.blocks = blocks

    def fit(self, fleet: Fleet, values: Array) -> "Smoother":
        self.sample_, self.window_, self.factor_ = SAMPLE, WINDOW, SPIKE
        self.spike_ = np.inf
        raw = self.whole(fleet, values)
        smooth = running_median(raw.level, raw.used, self.window_)
        steps = np.r_[np.abs(np.diff(smooth))[raw.real[:, 1:]], 0]
        scatter = np.abs(raw.level - smooth)[raw.real]
        self.spike_ = float(self.factor_ * (np.quantile(steps, 0.95) + np.quantile(scatter, 0.75)))
        return self

    def whole(self, fleet: Fleet, values: Array) -> History:
        """The history of each unit at its last row."""
        return next(self.batches(fleet, values, fleet.last_rows, len(fleet)))[1]

    def updated_at(self, fleet: Fleet, values: Array, rows: Array) -> Array:
        """For each of `rows`, the row whose history stands for it.

        A long history is updated only every 2^k readings, which is at least once a block.
        """
        read = np.flatnonzero(np.isfinite(values))
        so_far = np.searchsorted(read, rows, "right")
        count = so_far - np.searchsorted(read, fleet.first_rows[fleet.unit_of_row[rows]])
        stride = 2 ** np.log2(np.maximum(count // self.blocks, 1)).astype(int)
        return np.where(stride > 1, np.r_[0, read][so_far - count % stride], rows)

    def batches(
        self, fleet: Fleet, values: Array, rows: Array, size: int = BATCH
    ) -> Iterator[tuple[slice, History]]:
        """Parts of `rows`, each with the histories of the finite `values` (N,) up to them."""
        finite = np.isfinite(values)
        before = np.r_[0, np.cumsum(finite)]
        times, values = np.r_[fleet.time[finite], 0], np.r_[values[finite], 0]
        for at in range(0, len(rows), size):
            part = slice(at, at + size)
            units = fleet.unit_of_row[rows[part], None]
            first = before[fleet.first_rows[units]]
            count = before[rows[part, None] + 1] - first
            used = np.clip(count, 1, self.blocks)
            block = np.minimum(np.arange(self.blocks), used - 1)
            low, high = block * count // used, (block + 1) * count // used
            spaced = np.arange(1, 2 * self.sample_, 2) / (2 * self.sample_)
            index = (first + low)[..., None] + ((high - low)[..., None] * spaced).astype(int)
            level = np.sort(values[index])[..., self.sample_ // 2]
            time = times[index[..., self.sample_ // 2]]
            time = np.where(count > 0, time, fleet.entry[units])
            yield part, History(time, self._despiked(level * (count > 0), used), count[:, 0])

    def _despiked(self, level: Array, used: Array) -> Array:
        usual = running_median(level, used, self.window_)
        steps = np.diff(level, append=level[:, -1:])
        nearby = np.abs(running_median(steps, np.maximum(used - 1, 1), self.window_))
        far = np.abs(level - usual) > np.maximum(self.spike_, self.factor_ * nearby)
        return np.where(far, usual, level)


def white_noise(fleet: Fleet, values: Array) -> float:
    """The standard deviation of a reading, from its distance to the line through its neighbours."""
    finite = np.isfinite(values)
    y, t, unit = values[finite], fleet.time[finite], fleet.unit_of_row[finite]
    inner = (unit[2:] == unit[:-2]) & (t[2:] > t[:-2])
    if not inner.any():
        return 0.0
    w = (t[1:-1] - t[:-2])[inner] / (t[2:] - t[:-2])[inner]
    miss = y[1:-1][inner] - (1 - w) * y[:-2][inner] - w * y[2:][inner]
    # Four in five normal deviates are smaller than 1.2816.
    return float(np.quantile(np.abs(miss) / np.sqrt(1 + w**2 + (1 - w) ** 2), 0.8) / 1.2816)

"""Causal summaries of a unit's whole history."""

import logging
from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from numpy import ndarray as Array
from pydantic import Field

from rul_exp.data import Fleet
from rul_exp.data.blocks import at_rows
from rul_exp.data.fleet import evenly
from rul_exp.features.scaled import Scaled
from rul_exp.parts import Positive
from rul_exp.survival import censored_quantiles

log = logging.getLogger(__name__)

# A spike must not stay in the averages for the rest of a life.
LARGEST_Z = 10.0
# Of the correlation with the last row: about three standard errors of it, on 10,000 rows.
LEAST_MEMORY = 0.03


class AtAnyRows(Scaled):
    """Features that `_at` computes at chosen rows, without the memory for the others."""

    #: What a long computation is called while it shows its progress.
    task: ClassVar[str]

    @abstractmethod
    def _at(self, fleet: Fleet, rows: Array) -> Array:
        """(len(rows), F)"""

    def transform(self, fleet: Fleet) -> Array:
        return at_rows(self._at, fleet, np.arange(len(fleet.time)), self.task)

    def at(self, fleet: Fleet, rows: Array) -> Array:
        # A subclass with a `transform` of its own has other features than `_at` gives.
        if type(self).transform is not AtAnyRows.transform:
            return super().at(fleet, rows)
        return at_rows(self._at, fleet, rows, self.task)


class History(AtAnyRows):
    """For each signal: its level, its drift from the unit's own start, and its trends; then age.

    With z a z-score within its operating regime, e_k its exponential average over `scales[k]`
    lives, and b its mean over the first `baseline` lives of the unit:

        level e_0 / 4,   drift e_0 - b,   trends 2 (e_k - e_(k+1))

    A life is the Kaplan-Meier median of the training units. The averages are weighted by time, so
    rows may be irregular. They are not rescaled, so what is mostly noise stays small. The level is
    shrunk because it carries each unit's own offsets, by which a network would memorise units.
    """

    reads_age = True
    task = "Computing history"
    #: None in format 1.
    signals_: list[str] | None = None
    #: Formats 1 and 2 do not save it, and have this value.
    largest_z_ = 10.0

    def __init__(
        self,
        channels: list[str] | None = None,
        scales: Annotated[list[Positive], Field(min_length=1)] | None = None,
        baseline: Positive = 0.2,
        regimes: list[str] | None = None,
    ) -> None:
        super().__init__(channels, regimes=regimes)
        self.scales, self.baseline = scales or [0.03, 0.12, 0.4], baseline

    def fit(self, fleet: Fleet) -> None:
        super().fit(fleet)
        self.life_, self.largest_z_ = typical_life(fleet), LARGEST_Z
        self.latest_start_ = float(fleet.entry.max())
        self.age_mean_, self.age_std_ = float(fleet.time.mean()), float(fleet.time.std()) or 1.0
        self._fit_signals(fleet)

    @property
    def signals(self) -> list[str]:
        return self.channels_ if self.signals_ is None else self.signals_

    def _at(self, fleet: Fleet, rows: Array) -> Array:
        regime = self.regime(fleet)
        signals = self._z_scores(fleet, regime) @ self.mixing_
        gains = weights_in_means(fleet, self.life_, self.baseline, self.scales)
        means = means_at(fleet, signals, gains, rows)
        start, averages = means[:, :1], means[:, 1:]
        trends = 2 * (averages[:, :-1] - averages[:, 1:])
        blocks = np.concatenate([averages[:, :1] / 4, averages[:, :1] - start, trends], axis=1)

        width, n_regimes = blocks.shape[1] * blocks.shape[2], len(self.centres_)
        features = np.empty((len(rows), width + n_regimes), dtype=np.float32)
        features[:, :width] = blocks.reshape(len(rows), width)
        # The share of its life that a unit has spent in each regime, for fleets where load wears.
        for r in range(1, n_regimes):
            visits = np.cumsum(regime == r)
            visits -= (visits - (regime == r))[fleet.first_rows][fleet.unit_of_row]
            features[:, -1 - r] = (visits / (fleet.position + 1))[rows]
        features[:, -1] = (fleet.time[rows] - self.age_mean_) / self.age_std_
        return features

    def _z_scores(self, fleet: Fleet, regime: Array) -> Array:
        return self.scale(fleet, regime).clip(-self.largest_z_, self.largest_z_)

    def _fit_signals(self, fleet: Fleet) -> None:
        """Keep the channels with memory as signals, less what the others explain of them.

        A channel that is unrelated to its own last value cannot hold a state of health. It may be
        a load or the weather, whose effect on the signals is noise worth removing.
        """
        rows = evenly(np.flatnonzero(fleet.position > 0), 100_000)
        wanted = np.concatenate([rows, rows - 1, evenly(np.arange(len(fleet.time)), 100_000)])
        z = at_rows(
            lambda some, at: self._z_scores(some, self.regime(some))[at], fleet, wanted, "Scaling"
        )
        now, before = np.split(z[: 2 * len(rows)].astype(float), 2)
        memory = (now * before).sum(axis=0) / np.maximum((now**2).sum(axis=0), 1e-12)
        signal = memory > LEAST_MEMORY
        if not signal.any():
            signal[:] = True
        self.signals_ = [name for name, kept in zip(self.inputs_, signal, strict=True) if kept]
        mixing = np.eye(z.shape[1])[:, signal]
        if not signal.all():
            change = now - before
            mixing[~signal] = -np.linalg.lstsq(change[:, ~signal], change[:, signal], rcond=None)[0]
            names = [name for name, kept in zip(self.inputs_, signal, strict=True) if not kept]
            log.info("Channels without memory, used only to denoise the rest: %s", ", ".join(names))
        spread = (z[2 * len(rows) :] @ mixing).std(axis=0)
        self.mixing_ = (mixing / np.maximum(spread, 0.05)).astype(np.float32)


def typical_life(fleet: Fleet) -> float:
    """The Kaplan-Meier median of the time from first row to failure, or else the longest record."""
    median = censored_quantiles(fleet.end - fleet.entry, fleet.failed, np.array([0.5]))[0]
    return max(float(median), fleet.step)


def weights_in_means(
    fleet: Fleet, life: float, baseline: float, scales: list[float], read: Array | None = None
) -> Array:
    """(N, 1 + scales): the weight of each row in the baseline and in each average at that row.

    For an average that is 1 / sum over rows i so far of exp(-(t - t_i) / scale). Only rows that are
    `read` count, which a unit's first must be.
    """
    lives = (fleet.time - fleet.entry[fleet.unit_of_row]) / life
    read = np.ones(len(lives), dtype=bool) if read is None else read
    exponents = np.where(read[:, None], lives[:, None] / np.array(scales), -np.inf)
    gains = np.empty((len(lives), 1 + len(scales)), dtype=np.float32)
    so_far = np.cumsum(read)
    so_far -= so_far[fleet.first_rows][fleet.unit_of_row] - 1
    gains[:, 0] = (read & (lives <= baseline)) / so_far
    for first, last in zip(fleet.first_rows, fleet.last_rows + 1, strict=True):
        exponent = exponents[first:last]
        gains[first:last, 1:] = np.exp(exponent - np.logaddexp.accumulate(exponent))
    return gains


def means_at(fleet: Fleet, values: Array, gains: Array, rows: Array) -> Array:
    """(len(rows), K, C) by m += gain (value - m), for `values` (N, C) and `gains` (N, K).

    The rows are put in order of position, so that each step is for all units at once.
    """
    longest_first = np.argsort(-fleet.lengths, kind="stable")
    steps = np.arange(fleet.position[rows].max(initial=0) + 1)
    still_going = np.searchsorted(-fleet.lengths[longest_first], -steps)
    starts = np.cumsum(still_going) - still_going
    position = np.repeat(steps, still_going)
    order = fleet.first_rows[longest_first][np.arange(len(position)) - starts[position]] + position
    values, gains = values[order][:, None], gains[order][:, :, None]
    means = np.empty((len(order), gains.shape[1], values.shape[2]), dtype=np.float32)
    last = np.zeros_like(means[: len(fleet)])
    for start, n in zip(starts.tolist(), still_going.tolist(), strict=True):
        here, before = slice(start, start + n), last[:n]
        last = np.subtract(values[here], before, out=means[here])
        last *= gains[here]
        last += before
    return means[starts[fleet.position[rows]] + np.argsort(longest_first)[fleet.unit_of_row[rows]]]

"""Each row's own readings, scaled: the inputs of all five papers."""

import logging
from typing import Literal

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.errors import UsageError
from rul_exp.features.base import Features
from rul_exp.features.regimes import find_regimes, nearest_regime

log = logging.getLogger(__name__)

SAMPLE_ROWS = 20_000


class Scaled(Features):
    """Chosen channels (default: all that vary), scaled by the training units' statistics.

    `scaling` is `z_score`, `min_max` onto [0, 1], or `symmetric` onto [-1, 1], within each
    operating regime if `per_regime`. `with_regime` and `with_age` append the regime's number and
    the unit's age. A missing reading takes the unit's last one, or the centre if there is none yet.
    """

    def __init__(
        self,
        channels: list[str] | None = None,
        scaling: Literal["z_score", "min_max", "symmetric"] = "z_score",
        per_regime: bool = True,
        with_regime: bool = False,
        with_age: bool = False,
    ) -> None:
        self.channels, self.scaling, self.per_regime = channels, scaling, per_regime
        self.with_regime, self.with_age = with_regime, with_age

    def fit(self, fleet: Fleet) -> None:
        self._fit_regimes(fleet)
        names = list(self.channels or fleet.channels)
        readings, regime = carry_forward(fleet, names), self.regime(fleet)
        statistics = [self._statistics(readings[regime == r]) for r in range(len(self.centres_))]
        mean, shift, scale = np.moveaxis(np.array(statistics), 1, 0)
        constant = scale <= 1e-9 * np.abs(mean)
        varies = ~constant.all(axis=0)
        if not varies.any():
            raise UsageError("No channel varies in the training units. Use model=age_only.")
        self.inputs_ = [name for name, kept in zip(names, varies, strict=True) if kept]
        self.mean_, self.shift_ = mean[:, varies], shift[:, varies]
        self.scale_ = np.where(constant, scale.max(axis=0), scale)[:, varies]
        self.oldest_ = float(np.abs(fleet.time).max()) or 1.0
        self.channels_ = list(dict.fromkeys(self.inputs_ + self.markers_))
        if dropped := [name for name in names if name not in self.channels_]:
            log.info("Constant channels left out: %s", ", ".join(dropped))

    def transform(self, fleet: Fleet) -> Array:
        regime = self.regime(fleet)
        columns = [self.scale(fleet, regime)]
        if self.with_regime:
            columns.append(regime[:, None] / max(len(self.centres_) - 1, 1))
        if self.with_age:
            columns.append(fleet.time[:, None] / self.oldest_)
        return np.hstack(columns, dtype=np.float32)

    def regime(self, fleet: Fleet) -> Array:
        markers = carry_forward(fleet, self.markers_)
        return nearest_regime(np.where(np.isnan(markers), self.centres_[0], markers), self.centres_)

    def scale(self, fleet: Fleet, regime: Array) -> Array:
        readings = carry_forward(fleet, self.inputs_)
        rows, columns = np.nonzero(np.isnan(readings))
        readings[rows, columns] = self.mean_[regime[rows], columns]
        readings -= self.shift_[regime]
        readings /= self.scale_[regime]
        # Far enough out to read as absurd, and near enough not to overflow a network.
        return readings.clip(-1e6, 1e6, out=readings).astype(np.float32)

    def _fit_regimes(self, fleet: Fleet) -> None:
        self.markers_: list[str] = []
        self.centres_ = np.empty((1, 0))
        rows = evenly(np.flatnonzero(fleet.position > 0), SAMPLE_ROWS)
        if not self.per_regime or not len(rows):
            return
        readings = carry_forward(fleet, list(fleet.channels))
        usable = np.flatnonzero(np.isnan(readings[rows - 1]).mean(axis=0) < 0.1)
        now, before = readings[rows][:, usable], readings[rows - 1][:, usable]
        whole = ~np.isnan(before).any(axis=1)
        if whole.any():
            markers, self.centres_ = find_regimes(now[whole], before[whole])
            self.markers_ = [fleet.channels[channel] for channel in usable[markers]]
        if self.markers_:
            log.info("%d operating regimes, by %s", len(self.centres_), ", ".join(self.markers_))

    def _statistics(self, readings: Array) -> Array:
        """Mean, shift and scale of each channel, (3, C); zeros for one that is never read."""
        statistics = np.zeros((3, readings.shape[1]))
        for channel, column in enumerate(readings.T):
            values = column[~np.isnan(column)]
            if len(values):
                low, span = values.min(), np.ptp(values)
                statistics[:, channel] = (
                    values.mean(),
                    *{
                        "z_score": (values.mean(), values.std()),
                        "min_max": (low, span),
                        "symmetric": (low + span / 2, span / 2),
                    }[self.scaling],
                )
        return statistics


def carry_forward(fleet: Fleet, channels: list[str]) -> Array:
    """(N, C) readings, each gap filled with the last reading of the same unit."""
    readings = fleet.readings(channels)
    rows = np.arange(len(readings))
    for channel in np.flatnonzero(np.isnan(readings).any(axis=0)):
        source = np.where(np.isnan(readings[:, channel]) & (fleet.position > 0), 0, rows)
        readings[:, channel] = readings[np.maximum.accumulate(source), channel]
    return readings

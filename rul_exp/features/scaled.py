"""Each row's own readings, scaled: the inputs of all five papers."""

import logging
from typing import Literal

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.errors import UsageError
from rul_exp.features.base import Features
from rul_exp.features.regimes import lasting, named_regimes, nearest_regime, one_regime, regimes_of
from rul_exp.parallel import mapped

log = logging.getLogger(__name__)


class Scaled(Features):
    """Chosen channels (default: all that vary), scaled by the training units' statistics.

    `scaling` is `z_score`, `min_max` onto [0, 1], or `symmetric` onto [-1, 1], within each
    operating regime if `per_regime`. `with_regime` and `with_age` append the regime's number and
    the unit's age. A missing reading takes the unit's last scaled one, which is right even after a
    change of regime, or the training mean if there is none yet.

    `regimes` names the columns that mark the regimes: None to find them, or [] for none. Regimes
    that last from row to row may bear on health, so their markers are scaled across regimes, and
    the model still sees which one a unit is in.
    """

    #: Whether the features always include the age, and so need no channel.
    reads_age = False

    def __init__(
        self,
        channels: list[str] | None = None,
        scaling: Literal["z_score", "min_max", "symmetric"] = "z_score",
        per_regime: bool = True,
        with_regime: bool = False,
        with_age: bool = False,
        regimes: list[str] | None = None,
    ) -> None:
        self.channels, self.scaling, self.per_regime = channels, scaling, per_regime
        self.with_regime, self.with_age, self.regimes = with_regime, with_age, regimes
        if regimes and not per_regime:
            raise UsageError("features.regimes names columns, so set features.per_regime=true.")

    def fit(self, fleet: Fleet) -> None:
        if self.regimes is not None:
            self.markers_, self.centres_ = named_regimes(fleet, self.regimes)
        else:
            self.markers_, self.centres_ = regimes_of(fleet) if self.per_regime else one_regime()
        if self.markers_:
            log.info("%d operating regimes, by %s", len(self.centres_), ", ".join(self.markers_))
        names = list(self.channels or fleet.channels)
        self._fit_scales(fleet, names)
        if dropped := [name for name in names if name not in self.channels_]:
            log.info("Constant channels left out: %s", ", ".join(dropped))

    def _fit_scales(self, fleet: Fleet, names: list[str]) -> None:
        regime = nearest_regime(fleet.readings(self.markers_), self.centres_)
        groups = [regime == r for r in range(len(self.centres_))]
        mean, shift, scale = self._statistics(fleet, names, groups)
        if self.markers_ and lasting(fleet, self.markers_, self.centres_):
            marker, markers = (
                np.isin(names, self.markers_),
                [n for n in names if n in self.markers_],
            )
            every = [np.ones(len(regime), dtype=bool)]
            _, shift[:, marker], scale[:, marker] = self._statistics(fleet, markers, every)
        constant = scale <= 1e-9 * np.abs(mean)
        varies = ~constant.all(axis=0)
        if not (varies.any() or self.reads_age):
            raise UsageError("No channel varies in the training units. Use model=age_only.")
        self.inputs_ = [name for name, kept in zip(names, varies, strict=True) if kept]
        self.mean_, self.shift_ = mean[:, varies], shift[:, varies]
        self.scale_ = np.where(constant, scale.max(axis=0), scale)[:, varies]
        self.oldest_ = float(np.abs(fleet.time).max()) or 1.0
        self.channels_ = list(dict.fromkeys(self.inputs_ + self.markers_))

    def transform(self, fleet: Fleet) -> Array:
        regime = self.regime(fleet)
        columns = [self.scale(fleet, regime)]
        if self.with_regime:
            columns.append(regime[:, None] / max(len(self.centres_) - 1, 1))
        if self.with_age:
            columns.append(fleet.time[:, None] / self.oldest_)
        return np.hstack(columns, dtype=np.float32)

    def regime(self, fleet: Fleet) -> Array:
        regime = nearest_regime(fleet.readings(self.markers_), self.centres_)
        if (unmarked := regime < 0).any():
            readings = fleet.readings(self.inputs_, np.flatnonzero(unmarked))
            distances = (((readings - m) / self.scale_.max(axis=0)) ** 2 for m in self.mean_)
            regime[unmarked] = np.argmin([np.nansum(d, axis=1) for d in distances], axis=0)
        return regime

    def scale(self, fleet: Fleet, regime: Array) -> Array:
        readings = fleet.readings(self.inputs_)
        which = regime if len(self.centres_) > 1 else 0
        readings -= self.shift_.T.take(which, axis=1).T
        readings /= self.scale_.T.take(which, axis=1).T
        # Far enough out to read as absurd, and near enough not to overflow a network.
        scaled = carry_forward(fleet, readings.clip(-1e6, 1e6, out=readings).astype(np.float32))
        columns, rows = np.nonzero(np.isnan(scaled.T))
        scaled[rows, columns] = ((self.mean_ - self.shift_) / self.scale_)[regime[rows], columns]
        return scaled

    def _statistics(self, fleet: Fleet, names: list[str], groups: list[Array]) -> Array:
        """(3, G, C) mean, shift and scale, in each of G masks of rows; 0 where nothing is read."""
        fleet.readings(names, np.arange(0))  # To name all that are missing at once.
        statistics = np.zeros((3, len(groups), len(names)))

        def fill(channel: int) -> None:
            column = fleet.readings([names[channel]])[:, 0]
            read = ~np.isnan(column)
            for group, rows in enumerate(read & rows for rows in groups):
                if len(values := column if rows.all() else column[rows]):
                    statistics[:, group, channel] = self._location_and_scale(values)

        list(mapped(fill, range(len(names))))
        return statistics

    def _location_and_scale(self, values: Array) -> tuple[float, float, float]:
        mean = values.mean()
        if self.scaling == "z_score":
            return mean, mean, values.std()
        low, span = values.min(), np.ptp(values)
        return (mean, low, span) if self.scaling == "min_max" else (mean, low + span / 2, span / 2)


def carry_forward(fleet: Fleet, readings: Array) -> Array:
    """Fill each gap of `readings` (N, C), in place, with the last reading of the same unit."""
    rows = np.arange(len(readings))
    for channel in np.flatnonzero(np.isnan(readings).any(axis=0)):
        source = np.where(np.isnan(readings[:, channel]) & (fleet.position > 0), 0, rows)
        readings[:, channel] = readings[np.maximum.accumulate(source), channel]
    return readings

"""Robust levels and slopes at several time scales, and the time to each wear limit."""

from typing import Annotated

import numpy as np
from numpy import ndarray as Array
from pydantic import Field

from rul_exp.data import Fleet
from rul_exp.data.blocks import at_rows
from rul_exp.data.fleet import evenly
from rul_exp.features.base import Features
from rul_exp.features.gaps import is_read, last_heard, sensors_of
from rul_exp.features.history import AtAnyRows, means_at, typical_life, weights_in_means
from rul_exp.features.regimes import one_regime
from rul_exp.features.scaled import Scaled
from rul_exp.parts import Positive

# A z-score is nearly unchanged up to this, and grows as its logarithm beyond.
KNEE = 4.0
# A signal marks the end of life if units fail within this share of its travel from one level.
LIMIT_SPREAD, MOST_LIMITS = 0.35, 3
# Shares of the travel, and of the travel per life, that keep their logarithms finite.
LEAST_DISTANCE, LEAST_SPEED = 0.01, 0.03


class Trends(AtAnyRows):
    """For each signal: averages, slopes, its start and its drift; then fixed facts and age.

    A signal is 4 asinh(z / 4) of a z-score from the median and the 10% to 90% range within its
    operating regime, so a spike or a thousandfold rise keeps its order and not its size. With e_k
    its exponential average over `scales[k]` lives, and t_k the same average of time:

        levels e_k,   slopes (e_k - e_(k+1)) / (t_k - t_(k+1)),   start b,   drift e_0 - b

    and the drift per life. Between check-ups too far apart for a slope's scale, it is the slope of
    the last step. For up to three signals at whose level the training units tend to fail, it adds
    the logarithms of the distance to that level, and of the time to reach it at each slope.
    A channel that stops keeps its last value, and a row with no reading at all has no weight.
    """

    reads_age = True
    task = "Computing trends"
    #: Format 2 does not save them, and has these values.
    knee_, least_distance_, least_speed_ = 4.0, 0.01, 0.03

    def __init__(
        self,
        channels: list[str] | None = None,
        scales: Annotated[list[Positive], Field(min_length=2)] | None = None,
        baseline: Positive = 0.05,
        regimes: list[str] | None = None,
    ) -> None:
        super().__init__(channels, regimes=regimes)
        self.scales, self.baseline = sorted(scales or [0.004, 0.02, 0.08, 0.3]), baseline

    def fit_like(self, other: Features, fleet: Fleet) -> None:
        """Fit to the channels and the regimes of features that are fitted already."""
        self.markers_, self.centres_ = (
            (other.markers_, other.centres_) if isinstance(other, Scaled) else one_regime()
        )
        self._fit_scales(fleet, other.channels_)

    def _fit_scales(self, fleet: Fleet, names: list[str]) -> None:
        super()._fit_scales(fleet, names)
        self.knee_, self.least_distance_, self.least_speed_ = KNEE, LEAST_DISTANCE, LEAST_SPEED
        self.life_ = typical_life(fleet)
        self.sensors_ = sensors_of(fleet, self.inputs_)
        self.late_entry_ = bool(self.sensors_ and np.ptp(fleet.entry) > self.baseline * self.life_)
        self._fit_limits(fleet.select(evenly(np.flatnonzero(fleet.failed), 500)))

    def _at(self, fleet: Fleet, rows: Array) -> Array:
        unit = fleet.unit_of_row[rows]
        signals, facts = self._signals(fleet)
        lives = ((fleet.time - fleet.entry[fleet.unit_of_row]) / self.life_).astype(np.float32)
        read = is_read(fleet, self.sensors_) | (fleet.position == 0)
        gains = weights_in_means(fleet, self.life_, self.baseline, self.scales, read)
        means = means_at(fleet, np.column_stack([signals, lives]), gains, rows)
        start, levels, times = means[:, 0, :-1], means[:, 1:, :-1], means[:, :, -1:]

        slopes = -np.diff(levels, axis=1) / (1e-4 - np.diff(times[:, 1:], axis=1))
        heard = last_heard(fleet, read)
        now = heard[rows]
        before = heard[now - (fleet.position[now] > 0)]
        step = (lives[now] - lives[before])[:, None, None]
        last_slope = (signals[now] - signals[before])[:, None] / (step + 1e-9)
        slopes = np.where(step > 2 * np.array(self.scales[1:])[:, None], last_slope, slopes)
        pace = (levels[:, 1] - start) / (times[:, 2] - times[:, 0] + self.scales[1])

        blocks = [levels, slopes, start, levels[:, 0] - start, pace, facts[rows]]
        blocks += self._towards_limits(levels[:, 0], np.concatenate([slopes, pace[:, None]], 1))
        blocks += [fleet.entry[unit] / self.life_] * self.late_entry_
        blocks.append(self.of_age(fleet.time[rows]))
        return np.hstack([block.reshape(len(rows), -1) for block in blocks], dtype=np.float32)

    def of_age(self, age: Array) -> Array:
        """(N, 2) the last two features."""
        lives = np.maximum(age, 0) / self.life_
        return np.column_stack([np.log(lives + 0.05), lives])

    def made_from(self, sensors: list[str]) -> Array:
        """(len(sensors), F) whether each feature is computed from each of these sensors."""
        own, scales = np.array(self.sensors_, dtype=object), len(self.scales)
        facts = [None] * (len(self.inputs_) - len(own))
        limits, ages = np.tile(own[self.wear_], scales + 2), [None] * (self.late_entry_ + 2)
        source = np.concatenate([np.tile(own, 2 * scales + 2), facts, limits, ages])
        return np.array(sensors, dtype=object)[:, None] == source

    def _signals(self, fleet: Fleet) -> tuple[Array, Array]:
        z = self.scale(fleet, self.regime(fleet))
        z = self.knee_ * np.arcsinh(z / self.knee_, out=z)
        changing = np.isin(self.inputs_, self.sensors_)
        return z[:, changing], z[:, ~changing]

    def _fit_limits(self, failed: Fleet) -> None:
        self.wear_ = np.empty(0, dtype=np.int64)
        self.limit_ = self.travel_ = np.empty(0)
        if not len(failed):
            return
        ends = np.concatenate([failed.first_rows, failed.last_rows])
        signals = at_rows(lambda some, at: self._signals(some)[0][at], failed, ends, "Scaling")
        first, last = np.split(signals, 2)
        limit = np.median(last, axis=0)
        travel = limit - np.median(first, axis=0)
        spread = (np.abs(last - limit).mean(axis=0) + 1e-6) / (np.abs(travel) + 1e-9)
        tightest = np.argsort(spread, kind="stable")[:MOST_LIMITS]
        self.wear_ = tightest[spread[tightest] < LIMIT_SPREAD]
        self.limit_, self.travel_ = limit[self.wear_], travel[self.wear_]

    def _towards_limits(self, level: Array, slopes: Array) -> list[Array]:
        left = np.maximum((self.limit_ - level[:, self.wear_]) / self.travel_, 0)
        speed = np.maximum(slopes[:, :, self.wear_] / self.travel_, 0) + self.least_speed_
        distance = np.log(left + self.least_distance_)
        gone = np.log(np.maximum(1 - left, 0) + 2 * self.least_distance_)
        return [distance, gone, distance[:, None] - np.log(speed)]

    def _location_and_scale(self, values: Array) -> tuple[float, float, float]:
        low, median, high = np.quantile(evenly(values, 50_000), [0.1, 0.5, 0.9])
        # A counter that is nearly always 0 has no such range.
        return median, median, (high - low) / 2.56 if high > low else values.std() / 10

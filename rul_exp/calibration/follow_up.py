"""How long the training units were followed, and the tail of a forecast past that time."""

from dataclasses import asdict

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.blocks import at_rows
from rul_exp.data.fleet import evenly
from rul_exp.data.labels import LEAST_WATCHED, by_age, watch_of
from rul_exp.features.gaps import is_read, last_heard, recent_gaps, sensors_of
from rul_exp.features.history import typical_life
from rul_exp.forecast import (
    Distribution,
    Forecast,
    IntervalForecast,
    LifeLaw,
    Patched,
    PointForecast,
    QuantileForecast,
    SurvivalCurve,
)
from rul_exp.forecast.curve import BODY_KNOTS, time_grid
from rul_exp.parts import Fitted
from rul_exp.survival import Steps

# A history is unusual if it starts later, or has a longer gap, than this share of the training
# ones, by a margin in median lives. Without the margin a few missing rows would count.
USUAL, LATE_MARGIN, GAP_MARGIN = 0.99, 0.05, 0.03
# A unit that has outlived its last forecast is not thereby healthy: it is taken to stand here.
OVERDUE = 0.9
# What sets a unit apart, such as its load, mostly lasts: 70% of it is left after three follow-ups.
FADING = 0.3


class FollowUp(Fitted):
    """The training fleet's follow-up, failures, ages and usual gaps.

    `length_` is how far ahead the records can show anything: the time after a unit's first row by
    which fewer than a tenth of the survivors are still watched. It is None if that never happens,
    as when every unit was run to failure.
    """

    def fit(self, fleet: Fleet, channels: list[str], cap: float) -> None:
        spans, watch = fleet.end - fleet.entry, watch_of(fleet)
        lost = watch.points[(watch.survival < LEAST_WATCHED) & (watch.points > 0)]
        self.length_ = float(lost[0]) if len(lost) and lost[0] < cap else None
        # Room above the longest record, for the members that extrapolate.
        self.longest_ = float(min(self.length_ or 1.2 * spans.max(), cap))
        self.law_ = asdict(LifeLaw.of(fleet.lives))
        self.failures_, self.oldest_ = int(fleet.lives.failures), float(fleet.end.max())
        alive = by_age(fleet)
        self.ages_, self.alive_ = alive.points, alive.survival
        self.life_ = typical_life(fleet)
        self.sensors_ = sensors_of(fleet, channels)
        self.latest_entry_ = float(np.quantile(fleet.entry, USUAL) + LATE_MARGIN * self.life_)
        gaps = recent_gaps(fleet, self.sensors_, evenly(np.arange(len(fleet.time)), 50_000))
        self.longest_gaps_ = 1.5 * np.quantile(gaps, USUAL, axis=0) + GAP_MARGIN * self.life_

    @property
    def law(self) -> LifeLaw:
        return LifeLaw(**self.law_)

    @property
    def times(self) -> Array:
        return time_grid(self.longest_)

    @property
    def by_age(self) -> Steps:
        return Steps(self.ages_, self.alive_)

    @property
    def oldest_shown(self) -> float:
        """A few units that were watched far longer than the rest do not show the ages between."""
        usual_entry = self.latest_entry_ - LATE_MARGIN * self.life_
        return min(self.oldest_, usual_entry + (self.length_ or np.inf))

    def shown(self, ages: Array) -> Array:
        """How much of the time ahead of units of these ages the records show."""
        return np.minimum(self.oldest_shown - ages, self.length_ or np.inf)

    def last_read(self, fleet: Fleet, rows: Array) -> Array:
        """For each of `rows`, the latest row up to it that holds a reading."""
        return last_heard(fleet, is_read(fleet, self.sensors_))[rows]

    def starts_late(self, fleet: Fleet, rows: Array) -> Array:
        """Without sensors there is no history to miss."""
        late = fleet.entry[fleet.unit_of_row[rows]] > self.latest_entry_
        return late & bool(self.sensors_)

    def has_gaps(self, fleet: Fleet, rows: Array) -> Array:
        """(len(rows), sensors) whether each has lately been silent for unusually long."""

        def too_long(some: Fleet, at: Array) -> Array:
            return recent_gaps(some, self.sensors_, at) > self.longest_gaps_

        return at_rows(too_long, fleet, rows, "Finding gaps")

    def with_tail(self, forecast: Forecast, ages: Array) -> Forecast:
        """The same forecast up to the end of the follow-up, and the fleet's life law beyond."""
        if self.length_ is None or not isinstance(forecast, Distribution):
            return forecast
        return self._continued(forecast, ages)

    def after(self, forecast: Forecast, ages: Array, elapsed: Array) -> Forecast:
        """The forecast made at `ages`, for units that have since run `elapsed` without readings."""
        if not elapsed.any():
            return forecast
        if isinstance(forecast, PointForecast):
            return PointForecast(forecast.value - elapsed, forecast.cap)
        if isinstance(forecast, IntervalForecast):
            bounds = forecast.lower - elapsed, forecast.upper - elapsed
            return IntervalForecast(*bounds, forecast.level, forecast.cap, forecast.parts)
        assert isinstance(forecast, Distribution)
        rows = np.flatnonzero(elapsed)
        # Past a cap, too, only the life law is left.
        limited = self.length_ is None and self.longest_ == forecast.cap
        whole = (
            self._continued(forecast, ages) if limited else SurvivalCurve.of(forecast, self.times)
        )
        then = SurvivalCurve(self.times, whole.hazard[rows], forecast.cap)
        survived = np.minimum(elapsed[rows], then.unclipped_quantile(OVERDUE))
        return Patched(forecast, rows, then.after(survived))

    def _continued(self, forecast: Distribution, ages: Array) -> SurvivalCurve:
        """h(r) = m^((L / r)^0.3) h_law(age + r) beyond the length L of the follow-up.

        m is the row's own hazard over the law's, in the second half of the follow-up. So what
        the readings say fades, for better or worse, and leaves age alone.
        """
        times, law = self.times, self.law.hazard(ages, self.times)
        hazard = SurvivalCurve.of(forecast, times).hazard.astype(np.float32)
        if isinstance(forecast, QuantileForecast):
            # Below its lowest quantile a Gaussian tail would have units dead on arrival.
            lowest, level = forecast.values[0][:, None], forecast.levels[0]
            even = -np.log1p(-level) * times / np.maximum(lowest, 1e-12)
            hazard = np.where(times < lowest, np.minimum(hazard, even), hazard)
        half, end = int(np.searchsorted(times, times[BODY_KNOTS] / 2)), BODY_KNOTS
        own, usual = (h[:, end] - h[:, half] for h in (hazard, law))
        # The constant keeps the ratio of two negligible hazards near 1.
        ratio = (own + 0.1 * usual + 1e-4) / (1.1 * usual + 1e-4)
        rates = np.diff(law[:, end:], axis=1) * ratio[:, None] ** (
            (times[end] / times[end + 1 :]) ** FADING
        )
        hazard[:, end + 1 :] = hazard[:, end, None] + np.cumsum(np.maximum(rates, 0), axis=1)
        return SurvivalCurve(times, hazard, forecast.cap, forecast.parts)

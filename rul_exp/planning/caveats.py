"""What is extrapolated or doubtful in the forecast for each row, in plain words."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Fleet
from rul_exp.features import Features, History
from rul_exp.features.gaps import is_read, last_heard
from rul_exp.forecast import Distribution, Forecast

# With fewer, even the fleet's overall rate of failure is uncertain by a third.
FEW_FAILURES = 10
NAMED_SENSORS = 3


@dataclass
class Caveats:
    """Collects the sentences for these rows of a fleet."""

    fleet: Fleet
    rows: Array
    time_unit: str

    def __post_init__(self) -> None:
        self.texts = np.full(len(self.rows), "", dtype=object)

    def add(self, where: Array, text: str | list[str]) -> None:
        """`text` is one sentence, or one for each row at which `where` holds."""
        earlier = self.texts[where]
        # Rows share their texts, of which there are few.
        codes, texts = pd.factorize(earlier) if isinstance(text, str) else (slice(None), earlier)
        joined = np.where(texts == "", texts, texts + "; ") + np.array(text, object)
        self.texts[where] = joined[codes]

    def of_history(self, follow_up: FollowUp) -> None:
        source = follow_up.last_read(self.fleet, self.rows)
        self._silence(source)
        gaps = follow_up.has_gaps(self.fleet, source)
        patterns, index = np.unique(gaps[gaps.any(axis=1)], axis=0, return_inverse=True)
        texts = [_gaps_in(np.array(follow_up.sensors_)[p], p.all()) for p in patterns]
        self.add(gaps.sum(axis=1) > 0, [texts[i] for i in index])
        self._late(follow_up.starts_late(self.fleet, self.rows))

    def of_history_in_format_1(self, features: Features) -> None:
        """Such a model takes every history for whole, and so overstates these lives."""
        self._silence(last_heard(self.fleet, is_read(self.fleet, features.channels_))[self.rows])
        if isinstance(features, History):
            latest = features.latest_start_ + features.baseline * features.life_
            self._late(self.fleet.entry[self.fleet.unit_of_row[self.rows]] > latest)
        self.add(self.texts != "", "this model may overstate such a life, so retrain it")

    def of_extrapolation(
        self, follow_up: FollowUp, forecast: Forecast, level: float, horizon: float | None
    ) -> None:
        """`level` is the highest quantile that is reported."""
        if isinstance(forecast, Distribution):
            upper = forecast.quantile(level)
        else:
            upper = forecast.clip(getattr(forecast, "upper", forecast.mean))
        ahead, age = np.maximum(upper, horizon or 0), self.fleet.time[self.rows]
        followed, unit = follow_up.length_ or np.inf, self.time_unit
        self.add(
            ahead > followed,
            f"extrapolated past the {followed:g} {unit} that the training records reach",
        )
        older = age > follow_up.oldest_
        self.add(older, "extrapolated: older than any training unit")
        shown = follow_up.oldest_shown
        self.add(
            (age + ahead > shown) & (ahead <= followed) & ~older,
            f"extrapolated past the age of {shown:g} {unit} that the training records show",
        )
        if 0 < follow_up.failures_ < FEW_FAILURES:
            count = f"{follow_up.failures_} failure{'s' * (follow_up.failures_ != 1)}"
            self.add(np.ones(len(self.rows), dtype=bool), f"rests on only {count}")

    def _silence(self, source: Array) -> None:
        unread = source != self.rows
        times = self.fleet.identify(source[unread])["time"]
        self.add(unread, [f"no readings since {_moment(time)}" for time in times])

    def _late(self, late: Array) -> None:
        entries = self.fleet.entry[self.fleet.unit_of_row[self.rows[late]]]
        self.add(late, [f"short history: it starts at age {age:g}" for age in entries])


def _gaps_in(sensors: Array, every: bool) -> str:
    if every:
        return "a long gap in the readings"
    more = f" and {len(sensors) - NAMED_SENSORS} more" if len(sensors) > NAMED_SENSORS else ""
    return f"readings missing from {', '.join(sensors[:NAMED_SENSORS])}{more}"


def _moment(time: object) -> str:
    if isinstance(time, pd.Timestamp):
        return f"{time:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    return f"{time:.12g}"

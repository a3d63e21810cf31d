"""The channels that most shorten each unit's forecast life. They are associations, not causes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.features import Scaled
from rul_exp.forecast import Distribution, Forecast, SurvivalCurve
from rul_exp.planning.what_if import altered
from rul_exp.prediction.baseline import columns_by_name, explaining_channels, regime_of
from rul_exp.words import amount, percentage

if TYPE_CHECKING:
    from rul_exp.prediction.predictor import Predictor

NAMED = 3
# A reason moves the unit's own figure by this share, and is this share of its first reason.
LEAST_CHANGE, LEAST_SHARE = 0.05, 0.1
# It also moves a life by this share of the span, or a risk by this much.
LEAST_EFFECT = 0.002
# This many of the most urgent units try their columns, up to this many that are furthest from
# healthy. The other units share these tries, and spend them where the urgent ones' paid.
URGENT, MOST_TRIED, SHARED_TRIES = 500, 24, 12_000


@dataclass(frozen=True)
class Reasons:
    """What each column costs each unit: its forecast, against that with the column healthy.

    This is occlusion (Zeiler and Fergus, 2014) of a column's whole history, so it needs nothing
    from a model but its forecasts. The effect is on the mean life up to `span`, which leaves out an
    extrapolated tail; or, where most units outlive the records, on the risk within `span`.
    """

    names: list[str]
    effects: Array  #: (U, names), positive where the column is bad for the unit
    own: Array  #: (U,) the life or the risk as it is
    span: float
    by_risk: bool
    time_unit: str

    @classmethod
    def of(cls, predictor: "Predictor", fleet: Fleet, forecast: Forecast | None) -> "Reasons":
        """`forecast` is that at each unit's last row, if it is at hand."""
        forecast = predictor.forecast(fleet, fleet.last_rows) if forecast is None else forecast
        follow_up, features = predictor.follow_up, predictor.features
        span = follow_up.longest_ if follow_up else predictor.life.cap
        by_risk = predictor.failures_are_rare and isinstance(forecast, Distribution)

        def measure(of: Forecast) -> Array:
            if not (follow_up and isinstance(of, Distribution)):
                return np.minimum(of.mean, span)
            return of.cdf_below(span) if by_risk else _mean_up_to(of, follow_up.times, span)

        channels = explaining_channels(features)
        # The others are a load or the weather, from which the model cleans the signals.
        signals = features.signals
        columns = {
            name: places
            for name, places in columns_by_name(channels, predictor.schema).items()
            if any(channels[place] in signals for place in places)
        }
        own, effects = measure(forecast), np.zeros((len(fleet), len(columns)))
        groups, healthy = list(columns.values()), _healthy(predictor, fleet, channels)

        def attempt(units: Array, promise: Array, tries: int) -> None:
            wanted = np.zeros(effects.shape, dtype=bool)
            rank = np.argsort(np.argsort(-promise[units], axis=1), axis=1)
            wanted[units] = (rank < tries) & (promise[units] > 0)
            for copies, unit, group in altered(fleet, channels, healthy, groups, wanted):
                change = measure(predictor.forecast(copies, copies.last_rows)) - own[unit]
                effects[unit, group] = -change if by_risk else change

        if columns:
            distance = _distance(predictor, fleet, channels, healthy, groups)
            urgent, rest = np.split(np.lexsort([-own if by_risk else own, fleet.failed]), [URGENT])
            attempt(urgent, distance, MOST_TRIED)
            if len(rest):
                paid = effects[urgent].clip(0).mean(axis=0) + 1e-9
                attempt(rest, distance * paid, min(max(SHARED_TRIES // len(rest), 1), MOST_TRIED))
        return cls(list(columns), effects, own, span, by_risk, predictor.schema.time_unit)

    @classmethod
    def none(cls, units: int) -> "Reasons":
        return cls([], np.zeros((units, 0)), np.zeros(units), 0.0, False, "")

    def leading(self, unit: int) -> list[int]:
        """Places in `names`, the strongest first."""
        effects = self.effects[unit]
        floor = LEAST_EFFECT * (1 if self.by_risk else self.span if self.span < np.inf else 0)
        least = max(floor, LEAST_CHANGE * self.own[unit], LEAST_SHARE * effects.max(initial=0))
        return [int(g) for g in np.argsort(-effects, kind="stable")[:NAMED] if effects[g] > least]

    def size(self, unit: int, group: int) -> str:
        effect = self.effects[unit, group]
        if self.by_risk:
            return f"+{percentage(min(effect, 0.999))} risk in {self.span:.4g} {self.time_unit}"
        return f"-{amount(effect)} {self.time_unit}"

    def text(self, unit: int, most: int = NAMED) -> str:
        """As in `vibration (-42 days); temperature (-8.5 days)`."""
        return "; ".join(
            f"{self.names[g]} ({self.size(unit, g)})" for g in self.leading(unit)[:most]
        )

    def texts(self) -> Array:
        texts = np.full(len(self.own), "", dtype=object)
        for unit in np.flatnonzero((self.effects > LEAST_CHANGE * self.own[:, None]).any(axis=1)):
            texts[unit] = self.text(int(unit))
        return texts


def _mean_up_to(forecast: Distribution, times: Array, span: float) -> Array:
    if isinstance(forecast, SurvivalCurve):
        return forecast.area(span)
    return forecast.mean if span >= forecast.cap else SurvivalCurve.of(forecast, times).area(span)


def _healthy(predictor: "Predictor", fleet: Fleet, channels: list[str]) -> Array:
    """(N, C). A model of format 1 knows only the training fleet's means."""
    features = predictor.features
    if predictor.baseline:
        return predictor.baseline.healthy_[regime_of(features, fleet)]
    if isinstance(features, Scaled):
        means = features.mean_[:, [features.inputs_.index(name) for name in channels]]
        return means[features.regime(fleet)]
    return fleet.readings(channels)[fleet.first_rows[fleet.unit_of_row]]


def _distance(
    predictor: "Predictor",
    fleet: Fleet,
    channels: list[str],
    healthy: Array,
    groups: list[list[int]],
) -> Array:
    """(U, groups) how far from healthy each has read lately. It is 0 only if it never left it."""
    away, features = np.nan_to_num(fleet.readings(channels) - healthy), predictor.features
    if isinstance(features, Scaled):
        away /= features.scale_.max(axis=0)[[features.inputs_.index(name) for name in channels]]
    lately = fleet.position >= 0.9 * (fleet.lengths - 1)[fleet.unit_of_row]
    far = np.abs(np.add.reduceat(away * lately[:, None], fleet.first_rows))
    far += 1e-9 * np.logical_or.reduceat(away != 0, fleet.first_rows)
    return np.column_stack([far[:, places].max(axis=1) for places in groups])

"""A Forecast as a table for people: bounds, risks and the time to act."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from pydantic import Field

from rul_exp.data import Fleet
from rul_exp.data.schema import Schema
from rul_exp.errors import UsageError
from rul_exp.forecast import Distribution, Forecast, IntervalForecast
from rul_exp.parts import Positive, Probability, checked
from rul_exp.prediction.costs import Costs

# No record can show that a failure is certain, or impossible.
LEAST_PROBABILITY = 1e-6


@dataclass(frozen=True)
class Question:
    level: float = 0.9
    horizon: float | Sequence[float] | None = None
    risk: float | None = None
    every_row: bool = False
    costs: Costs | None = None
    reasons: bool = True

    @cached_property
    def horizons(self) -> dict[str, float]:
        """By the ending of their columns' names, which is empty for a horizon given as a number."""
        if self.horizon is None:
            return {}
        if not pd.api.types.is_list_like(self.horizon):
            return {"": checked("horizon", self.horizon, Positive)}
        times = checked("horizon", self.horizon, Annotated[list[Positive], Field(min_length=1)])
        return {f"_within_{time:.15g}": time for time in times}

    @property
    def longest_horizon(self) -> float | None:
        return max(self.horizons.values(), default=None)

    def check(self, cap: float, schema: Schema | None = None) -> None:
        checked("level", self.level, Probability)
        checked("risk", self.risk, Probability | None)
        if (horizon := self.longest_horizon or 0) > cap:
            raise UsageError(
                f"A horizon of {horizon:g} is beyond this model's cap of {cap:g}, past which "
                "it knows nothing. Shorten it, or train with a higher data.cap."
            )
        ahead = {"horizon": horizon, "lead time": self.costs and self.costs.lead_time}
        for name, time in ahead.items():
            if time and schema and schema.dates and time > _century(schema):
                raise UsageError(
                    f"A {name} of {time:g} {schema.time_unit} is over a century, the furthest "
                    "that is given a date. Shorten it."
                )

    def levels(self) -> list[float]:
        """The central intervals whose bounds the answer relies on."""
        return sorted({self.level} | ({round(abs(1 - 2 * self.risk), 9)} if self.risk else set()))


def forecast_table(fleet: Fleet, rows: Array, forecast: Forecast, level: float) -> pd.DataFrame:
    """The columns that `predictions.csv` and `predict` share. What a kind lacks is left empty."""
    table = fleet.identify(rows)
    if fleet.count is not None:
        table["count"] = fleet.count[fleet.unit_of_row[rows]]
    table["rul_mean"] = forecast.mean
    table["rul_median"] = forecast.quantile(0.5) if isinstance(forecast, Distribution) else np.nan
    table["lower"], table["upper"] = forecast.interval(level) or (np.nan, np.nan)
    return table.assign(**forecast.parts)


def advise(
    fleet: Fleet,
    rows: Array,
    forecast: Forecast,
    novel: Array,
    question: Question,
    schema: Schema,
    caveats: Array | str = "",
    reasons: Array | str = "",
    replace_within: Array | None = None,
    by_horizon: dict[str, Array] | None = None,
) -> pd.DataFrame:
    """The answer to a Question, with the most urgent unit first and the failed ones last."""
    check_kind(forecast, question)
    table = forecast_table(fleet, rows, forecast, question.level)
    urgency = [table["rul_mean"], table["lower"].fillna(0)]
    if isinstance(forecast, Distribution) and question.horizons:
        asked = question.horizons.items()
        chances = {f"p_failure{ending}": chance_within(forecast, time) for ending, time in asked}
        chances |= by_horizon or {}
        table = pd.concat([table, pd.DataFrame(chances)], axis=1)
    if isinstance(forecast, Distribution) and question.risk is not None:
        table["act_within"] = forecast.quantile(question.risk)
        table["act_by"] = table["time"] + _duration(table["act_within"], schema)
        urgency.append(table["act_within"])
    if replace_within is not None:
        table["replace_within"] = np.where(replace_within < np.inf, replace_within, np.nan)
        table["replace_by"] = table["time"] + _duration(table["replace_within"], schema)
        urgency.append(table["replace_within"].fillna(np.inf))
    table["at_cap"] = table["rul_median"].fillna(table["rul_mean"]) >= forecast.cap
    table["unlike_training"] = novel
    table["caveat"], table["failed"] = caveats, fleet.failed[fleet.unit_of_row[rows]]
    if question.reasons:
        table["reasons"] = reasons
    urgency.append(table["failed"])

    latest = np.searchsorted(rows, fleet.last_rows)
    rank = np.argsort(np.lexsort([key.to_numpy()[latest] for key in urgency]))
    order = np.argsort(rank[fleet.unit_of_row[rows]], kind="stable")
    return table.iloc[order].reset_index(drop=True)


def chance_within(forecast: Distribution, horizon: float) -> Array:
    """Mass at the cap means "at least that long", so it is no failure within the horizon."""
    return forecast.cdf_below(horizon).clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)


def up_to_date(fleet: Fleet, schema: Schema) -> Fleet:
    """With an empty row added for each unit that is known to have run on after its last one."""
    left = fleet.rul[fleet.last_rows]
    later = ~fleet.failed & (left > 0)
    if not later.any():
        return fleet
    places, stamps = fleet.last_rows[later] + 1, fleet.stamps
    if stamps is not None:
        since = _duration(pd.Series(left[later]), schema).to_numpy()
        stamps = np.insert(stamps, places, stamps[places - 1] + since)
    return replace(
        fleet,
        lengths=fleet.lengths + later,
        time=np.insert(fleet.time, places, fleet.end[later]),
        values=np.insert(fleet.values, places, np.nan, axis=0),
        stamps=stamps,
    )


def _duration(life: pd.Series, schema: Schema) -> pd.Series:
    if not schema.dates:
        return life
    # A heavy tail can pass the last date that there is. A century says "not soon" as well.
    return pd.to_timedelta(life.clip(upper=_century(schema)), unit=schema.time_unit).dt.floor("s")


def _century(schema: Schema) -> float:
    return pd.Timedelta(days=36525) / pd.Timedelta(1, unit=schema.time_unit)


def check_kind(forecast: Forecast, question: Question) -> None:
    fix = "Train it with calibrator=conformal."
    asked = question.horizons or question.risk or question.costs
    if asked and not isinstance(forecast, Distribution):
        raise UsageError(f"This model gives no probabilities for a horizon, risk or cost. {fix}")
    if forecast.interval(question.level) is None and question.level != Question.level:
        only = f"only at level {forecast.level:g}" if isinstance(forecast, IntervalForecast) else ""
        raise UsageError(f"This model has {'an' if only else 'no'} interval {only}. {fix}")

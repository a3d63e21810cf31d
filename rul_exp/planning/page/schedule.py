"""Which units to act on, by when, and how many failures to expect."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.forecast import Distribution
from rul_exp.planning.advice import Question
from rul_exp.planning.counts import PERIODS, failure_counts, failures_behind, units_behind
from rul_exp.planning.outlook import Outlook
from rul_exp.prediction.following import USUAL_RISK
from rul_exp.prediction.predictor import Predictor
from rul_exp.words import amount

ROUND_DAYS = np.array([1, 2, 7, 14, 30, 60, 90, 180, 365, 730])


@dataclass(frozen=True)
class Schedule:
    """Arrays are (U,), in the fleet's order, and times count from each unit's last row."""

    predictor: Predictor
    outlook: Outlook
    question: Question

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.outlook.table.set_index("unit").loc[self.outlook.fleet.units]

    @cached_property
    def running(self) -> Array:
        return ~self.outlook.fleet.failed

    def units(self, where: Array) -> int:
        """How many units these rows stand for."""
        return int(self.outlook.fleet.weights[where].sum())

    @property
    def law(self) -> Distribution | None:
        forecast = self.outlook.forecast
        return forecast if isinstance(forecast, Distribution) else None

    @property
    def sight(self) -> float:
        """How far ahead the model can tell one life from another."""
        follow_up = self.predictor.follow_up
        return (follow_up and follow_up.length_) or self.predictor.life.cap

    @cached_property
    def horizon(self) -> float:
        """As asked, or a round time near a sixth of a long remaining life."""
        if self.question.horizons:
            return next(iter(self.question.horizons.values()))
        schema, aim = self.predictor.schema, min(self.predictor.life.span, self.sight) / 6
        usual = np.array([1, 2, 3, 5, 10]) * 10 ** np.floor(np.log10(aim))
        if schema.time_unit == "days" and 1 <= aim <= ROUND_DAYS[-1]:
            usual = ROUND_DAYS
        return float(usual[np.abs(np.log(usual / aim)).argmin()])

    @cached_property
    def today(self) -> pd.Timestamp | None:
        """The latest date in the table. Numbered times need not be on one clock, and have none."""
        return self.table["time"].max() if self.predictor.schema.dates else None

    @cached_property
    def lag(self) -> Array:
        """From each unit's last row to today."""
        if self.today is None:
            return np.zeros(len(self.table))
        return ((self.today - self.table["time"]) / self.duration(1)).to_numpy()

    @property
    def silent(self) -> Array:
        return self.running & (self.lag > self.horizon)

    def duration(self, time: float) -> pd.Timedelta:
        return pd.Timedelta(time * pd.Timedelta(1, unit=self.predictor.schema.time_unit))

    def risk_by(self, ahead: float) -> Array:
        """The chance to have failed this long after today."""
        assert self.law is not None
        return self.law.cdf_below(np.minimum(self.lag + ahead, self.law.cap))

    @cached_property
    def risk(self) -> Array:
        return self.risk_by(self.horizon) if self.law is not None else self.lag * np.nan

    def expected_by(self, ahead: float) -> Array:
        """The number of failures by then, with those that follow a repair."""
        assert self.law is not None
        fleet, renewal = self.outlook.fleet, self.predictor.renewal
        if renewal is None:
            return self.risk_by(ahead)
        horizon = np.minimum(self.lag + ahead, self.law.cap)
        return renewal.expected(fleet, fleet.last_rows, self.law, horizon)

    @cached_property
    def mode_shares(self) -> pd.DataFrame | None:
        """A column for each mode: its chance, given a failure within the horizon."""
        fleet, inputs, modes = self.outlook.fleet, self.outlook.inputs, self.predictor.modes
        if modes is None or inputs is None or self.law is None:
            return None
        horizon = np.minimum(self.lag + self.horizon, self.law.cap)
        shares = modes.shares(inputs, fleet.time[fleet.last_rows], self.law, horizon)
        return pd.DataFrame(shares, columns=modes.names_)

    @cached_property
    def by_mode(self) -> pd.DataFrame | None:
        """`failure_counts` within the horizon. Failures after a repair have the usual modes."""
        modes = self.predictor.modes
        if modes is None or self.mode_shares is None or not self.running.any():
            return None
        later, rows = np.maximum(self.expected_by(self.horizon) - self.risk, 0), []
        for name, seen in zip(modes.names_, modes.failures_, strict=True):
            first = self.risk * self.mode_shares[name].to_numpy()
            expected = first + later * seen / sum(modes.failures_)
            cdf = np.maximum(first, -np.expm1(-expected))
            rows.append(self._counts(cdf[:, None], expected[:, None], np.array([seen])))
        return pd.concat(rows).set_axis(modes.names_).sort_values("expected", ascending=False)

    @cached_property
    def due(self) -> Array:
        """The time to act, by the costs, else by the risk, else by all that the model gives."""
        if self.outlook.costs:
            return self.table["replace_within"].fillna(np.inf).to_numpy()
        if self.law is None:
            due = self.table["lower"].fillna(self.table["rul_mean"]).to_numpy()
        else:
            due = self.law.quantile(self.question.risk or USUAL_RISK)
        return np.where(due < self.predictor.life.cap, due, np.inf)

    @property
    def lead_time(self) -> float:
        return self.outlook.costs.lead_time if self.outlook.costs else 0.0

    @cached_property
    def urgent(self) -> Array:
        """Due within the horizon, or to be ordered within it."""
        return self.running & (self.due - self.lead_time - self.lag <= self.horizon)

    @cached_property
    def order(self) -> Array:
        """By the time to act, then by risk, and the failed units last."""
        soon = np.maximum(self.due - self.lag, self.lead_time)
        soon = np.where(self.urgent | (self.due <= self.sight), soon, np.inf)
        risk = np.nan_to_num(self.risk).round(6)
        return np.lexsort([self.table["rul_mean"], self.due, -risk, soon, ~self.running])

    @cached_property
    def periods(self) -> pd.DataFrame | None:
        """`failure_counts`, by the end of each period. Each is one horizon long."""
        if self.law is None or not self.running.any():
            return None
        furthest = min(2 * self.sight, self.predictor.life.cap)
        ends = self.horizon * np.arange(1, np.clip(furthest / self.horizon, 1, PERIODS) // 1 + 1)
        cdf = np.column_stack([self.risk_by(end) for end in ends])
        expected = np.column_stack([self.expected_by(end) for end in ends])
        return self._counts(cdf, expected, failures_behind(self.predictor, ends)).set_index(ends)

    def _counts(self, cdf: Array, expected: Array, failures: Array) -> pd.DataFrame:
        units, running = units_behind(self.predictor), self.running
        later = (expected - cdf)[running] if self.predictor.renewal else None
        level, count = self.question.level, self.outlook.fleet.count
        count = None if count is None else count[running]
        return failure_counts(cdf[running], units, failures, level, later, count=count)

    def date(self, moment: pd.Timestamp) -> str:
        by_day = self.duration(self.horizon) >= pd.Timedelta(days=5)
        return f"{moment:%Y-%m-%d}" if by_day else f"{moment:%Y-%m-%d %H:%M}"

    def life(self, value: float) -> str:
        """Where failures are rare, a life past the records is not given as a number."""
        limit = self.sight if self.predictor.failures_are_rare else self.predictor.life.cap
        return f"over {amount(limit)}" if value >= limit else amount(value)

"""A forecast beside what became of its rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet, Labels
from rul_exp.evaluation.censored import SurvivalScores, scored_rows
from rul_exp.evaluation.coverage import coverage
from rul_exp.evaluation.metrics import Metrics, confidence_intervals, reliability, summarise
from rul_exp.evaluation.reference import Reference
from rul_exp.evaluation.scores import score_rows
from rul_exp.forecast import Distribution, Forecast
from rul_exp.planning.advice import forecast_table


@dataclass
class Judged:
    """A forecast for some rows of a fleet, with their labels."""

    fleet: Fleet
    rows: Array
    forecast: Forecast
    #: Age alone, from units other than these. Without it there is no `skill`.
    reference: Reference | None = field(default=None, kw_only=True)
    #: The cap of the labels, where that is not the forecast's.
    cap: float | None = field(default=None, kw_only=True)
    #: Whether `rows` are the units' last, and censoring counts from there, as in a backtest.
    from_last_rows: bool = field(default=False, kw_only=True)

    @classmethod
    def at_every_row(cls, fleet: Fleet, forecast: Forecast) -> "Judged":
        return cls(fleet, np.arange(len(fleet.time)), forecast)

    @cached_property
    def watched(self) -> tuple[Fleet, Array]:
        """The fleet and the rows, without the history from before the units were watched."""
        fleet, rows = self.fleet, self.rows
        if not self.from_last_rows:
            return fleet, rows
        own = {"time": fleet.time[rows], "values": fleet.values[rows], "stamps": None}
        return replace(fleet, lengths=np.ones_like(rows), **own), np.arange(len(rows))

    @cached_property
    def labels(self) -> Labels:
        fleet, rows = self.watched
        return Labels.of(fleet, self.cap or self.forecast.cap, rows)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return score_rows(self.forecast, self.labels)

    @cached_property
    def reliability(self) -> Array | None:
        """None unless the forecast is a distribution, and some label is known."""
        return reliability(self.scores) if "crps" in self.scores and len(self.scores) else None

    def summary(self) -> Metrics:
        """`metrics`, after which only `reliability` is kept of the scores of its rows."""
        metrics, _ = self.metrics(), self.reliability
        del self.scores, self.labels
        return metrics

    @cached_property
    def survival(self) -> SurvivalScores | None:
        return SurvivalScores.of(
            *self.watched, self.forecast, self.labels, self.reference, self.fleet.step
        )

    def metrics(self, intervals: bool = False) -> Metrics:
        metrics = summarise(self.scores) | (self.survival.metrics() if self.survival else {})
        if intervals:
            metrics |= confidence_intervals(self.scores)
            metrics |= self.survival.confidence_intervals() if self.survival else {}
            metrics |= self._coverage_if_censored()
        return metrics

    def _coverage_if_censored(self) -> Metrics:
        known = self.labels.known
        if known.all() or self.forecast.interval(0.9) is None:
            return {}
        count, at_most = self.labels.count, self.labels.at_most
        ended = known if at_most is None else known | ~np.isnan(at_most)
        metrics = {"censored_share": float(1 - np.average(ended, weights=count))}
        if at_most is not None:
            metrics["inspected_share"] = float(np.average(~np.isnan(at_most), weights=count))
        elif isinstance(self.forecast, Distribution):
            metrics |= coverage(self.forecast, self.labels, scored_rows(*self.watched))
        return metrics

    def table(self) -> pd.DataFrame:
        """The content of `predictions.csv`."""
        table, labels = forecast_table(self.fleet, self.rows, self.forecast, 0.9), self.labels
        table.insert(2, "rul_true", np.where(labels.known, labels.rul, np.nan))
        if not labels.known.all():
            table["rul_at_least"] = np.where(labels.known, np.nan, labels.rul)
        if labels.at_most is not None:
            table["rul_at_most"] = labels.at_most
        return table

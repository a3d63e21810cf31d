"""The failures that were forecast at the time of a backtest, beside those that followed."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.data import Dataset, Fleet
from rul_exp.data.inspections import with_drawn_ends
from rul_exp.data.labels import watch_of
from rul_exp.data.outcomes import DRAWS
from rul_exp.data.source import Cutoff
from rul_exp.evaluation.censored import p_failure
from rul_exp.evaluation.judged import Judged
from rul_exp.evaluation.metrics import Metrics
from rul_exp.forecast import Distribution
from rul_exp.planning.advice import up_to_date
from rul_exp.planning.counts import PERIODS, failure_counts, failures_behind, units_behind
from rul_exp.prediction.predictor import Predictor

# Of the sum over time, in each period.
STEPS = 10
LEVEL = 0.95


def at_the_cutoff(dataset: Dataset) -> Fleet:
    """The test units, each with a last row at the time of the backtest."""
    assert dataset.cutoff is not None
    fleet = dataset.test
    then = replace(fleet, end=dataset.cutoff.ages, failed=np.zeros(len(fleet), dtype=bool))
    return replace(up_to_date(then, dataset.schema), end=fleet.end, failed=fleet.failed)


@dataclass(frozen=True)
class Backtest:
    #: The date or age.
    after: str
    #: By the time since then: the failures `predicted` and `observed` so far and, at the end of
    #: each period, the `lower` and `upper` ends of the forecast's range. For repaired machines,
    #: `repeated` is how many of those observed were not a machine's first.
    counts: pd.DataFrame

    @classmethod
    def of(cls, cutoff: Cutoff, judged: Judged, predictor: Predictor) -> "Backtest":
        """A failure is seen only while its unit's record lasts, so the forecast count by time t is

            sum over units of the integral of G(s) dF(s) from 0 to t

        with F the unit's forecast and G the chance that a record lasts a time s past the cutoff.
        The later failures of repaired machines are added likewise. Their F is the expected number
        by the renewal model, and their G the share of the machines' records that last so long.
        """
        fleet, forecast = judged.watched[0], judged.forecast
        renewal = predictor.renewal
        repeats = cutoff.repeats if renewal and isinstance(forecast, Distribution) else None
        # A forecast at the cap says "at least that long", which is no failure.
        horizon = min((repeats.watched if repeats else fleet.rul).max(), forecast.cap * (1 - 1e-9))
        times = np.linspace(0, horizon, PERIODS * STEPS + 1)
        cdf = np.array([p_failure(forecast, time) for time in times[1:]])
        due = np.diff(cdf @ fleet.weights, prepend=0)
        middles = (times[:-1] + times[1:]) / 2
        seen = due * watch_of(fleet).at(middles)
        drawn = [fleet] if fleet.failed_after is None else with_drawn_ends(fleet, DRAWS)
        observed = sum((f.failed & (f.rul <= times[1:, None])) @ f.weights for f in drawn) / len(
            drawn
        )
        counts, later = pd.DataFrame({"observed": observed}, times[1:]), None
        if repeats and renewal and isinstance(forecast, Distribution):
            expected = [renewal.expected(judged.fleet, judged.rows, forecast, t) for t in times[1:]]
            again = np.maximum.accumulate(np.maximum(expected - cdf, 0))
            more, later = np.diff(again.sum(axis=1), prepend=0), again[STEPS - 1 :: STEPS].T
            due, seen = due + more, seen + more * (repeats.watched >= middles[:, None]).mean(axis=1)
            counts["repeated"] = (repeats.times <= times[1:, None]) @ repeats.counts
            counts["observed"] += counts["repeated"]
        counts.insert(0, "predicted", seen.cumsum())
        if isinstance(forecast, Distribution):
            ends = times[STEPS::STEPS]
            by_unit = cdf[STEPS - 1 :: STEPS].T
            due, seen = (count.reshape(PERIODS, STEPS).sum(axis=1) for count in (due, seen))
            share = (seen / np.maximum(due, 1e-12)).clip(0, 1)
            behind = units_behind(predictor), failures_behind(predictor, ends)
            ranges = failure_counts(by_unit, *behind, LEVEL, later, share, fleet.count)
            ranges = ranges.set_index(ends)
            counts["lower"], counts["upper"] = ranges["total_lower"], ranges["total_upper"]
        return cls(cutoff.time, counts)

    @property
    def dated(self) -> bool:
        return bool(re.match(r"\d{4}-\d\d-", self.after))

    @property
    def periods(self) -> pd.DataFrame:
        return self.counts.iloc[STEPS - 1 :: STEPS]

    def metrics(self) -> Metrics:
        periods, last = self.periods, self.counts.iloc[-1]
        metrics = {
            name: last[name] for name in ("predicted", "observed", "repeated") if name in last
        }
        metrics["horizon"] = self.counts.index[-1]
        metrics["largest_gap"] = (self.counts["observed"] - self.counts["predicted"]).abs().max()
        if "lower" in periods:
            metrics |= {"predicted_ci_low": last["lower"], "predicted_ci_high": last["upper"]}
            within = periods["observed"].between(periods["lower"], periods["upper"])
            metrics["in_range"] = within.mean()
        return {f"failures_{name}": float(value) for name, value in metrics.items()}

    def to_json(self) -> dict[str, Any]:
        columns = self.counts.rename_axis("ahead").reset_index().astype(object)
        return {"after": self.after} | columns.where(columns.notna(), None).to_dict("list")

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Backtest":
        columns = pd.DataFrame(saved).drop(columns="after").astype(float)
        return cls(saved["after"], columns.set_index("ahead"))

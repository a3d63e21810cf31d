"""A weighted sample of the training rows, with their inputs and outcomes."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Fleet
from rul_exp.data.outcomes import Outcomes
from rul_exp.data.spacing import time_weights
from rul_exp.features import Features
from rul_exp.forecast import LifeLaw, SurvivalCurve
from rul_exp.learners import Cases
from rul_exp.learners.base import Setting
from rul_exp.learners.cases import sample_rows
from rul_exp.models.base import Query
from rul_exp.models.context import Context

# Large fleets need more rows for each unit to be seen, up to twice the size that was asked for.
ROWS_PER_UNIT = 10
# Censored lives are imputed up to this many longest records. Further out, the life law would
# outweigh the labels.
LONGEST_IMPUTED = 1.2


@dataclass
class Sample:
    fleet: Fleet
    fold: Array  #: (U,)
    rows: Array  #: (n,) of `fleet`
    cases: Cases
    setting: Setting
    cap: float
    #: As in a `Query`.
    known_inputs: dict[Features, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, fleet: Fleet, fold: Array, context: Context, size: int) -> "Sample":
        """This fits `context.trends`, to the channels and regimes of `context.features`."""
        follow_up, cap, every = context.follow_up, context.cap, np.arange(len(fleet.time))
        context.trends.fit_like(context.features, fleet)
        usable = (follow_up.last_read(fleet, every) == every) & (
            (fleet.rul > 0) | fleet.failed[fleet.unit_of_row]
        )
        most = int(np.clip(ROWS_PER_UNIT * len(fleet), size, 2 * size))
        rng = np.random.default_rng(context.seed)
        taken, weight = sample_rows(fleet.unit_of_row[usable], fleet.failed, most, rng)
        rows = every[usable][taken]
        weight *= (stands_for := time_weights(fleet)[rows]) / np.average(stands_for, weights=weight)

        unit, age, rul = fleet.unit_of_row[rows], fleet.time[rows], fleet.rul[rows]
        exact, rul = fleet.failed[unit] & (rul < cap), np.minimum(rul, cap)
        times, longest = follow_up.times, min((fleet.end - fleet.entry).max(), cap)
        beyond = SurvivalCurve(times, follow_up.law.cumulative_hazard(age + rul, times), np.inf)
        expected = rul + ~exact * beyond.area(np.maximum(LONGEST_IMPUTED * longest - rul, 0))
        x = context.trends.at(fleet, rows)
        cases = Cases(x, age, rul, exact, expected, weight, unit, fold[unit])

        kept = [fold != k for k in np.unique(fold)]
        laws = [LifeLaw.fit(fleet.entry[u], fleet.end[u], fleet.failed[u]) for u in kept]
        setting = replace(setting_of(follow_up), fold_laws=tuple(laws))
        return cls(fleet, fold, rows, cases, setting, cap)

    @property
    def running(self) -> Array:
        """The places of the cases that lie before their unit's end. Only those can be scored."""
        return np.flatnonzero(self.cases.rul > 0)

    def query(self) -> Query:
        """Asks for the `running` cases, out of fold."""
        running, known = self.running, dict(self.known_inputs)
        return Query(self.fleet, self.rows[running], self.fold, known, self.cases.x[running])

    def outcomes(self, places: Array) -> Outcomes:
        return Outcomes.of(self.fleet, self.rows[places], self.cap, self.cases.weight[places])

    def impute(self, cdf: Array) -> None:
        """Put each censored unit's end where `cdf` expects it from that unit's last case.

        By age alone, a unit withdrawn just short of failure would be given a long life, and the
        regressions would learn that. `cdf` (len(running), K) is on the setting's grid.
        """
        cases, judged = self.cases, self.cases.take(self.running)
        longest = LONGEST_IMPUTED * cases.rul.max()
        last = np.flatnonzero(np.diff(judged.unit, append=-1))
        last = last[~np.isin(judged.unit[last], cases.unit[cases.exact])]
        hazard = -np.log1p(-np.minimum(cdf[last].astype(float), 1 - 1e-9))
        curve, rul = SurvivalCurve(self.setting.times, hazard, np.inf), judged.rul[last]
        more = np.full(cases.unit.max() + 1, np.nan)
        more[judged.unit[last]] = curve.after(rul).area(longest - rul)
        # One limit for all rows, or those late in a record would seem to have less life left.
        expected = np.minimum(cases.rul + more[cases.unit], longest)
        self.cases = replace(cases, expected=np.where(np.isnan(expected), cases.expected, expected))


def setting_of(follow_up: FollowUp) -> Setting:
    return Setting(follow_up.times, follow_up.law, follow_up.life_)

"""What becomes of units whose planner follows `act_by` at every reading."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import logit

from rul_exp.data import Fleet
from rul_exp.data.labels import LEAST_WATCHED, watch_of
from rul_exp.forecast import Distribution, SurvivalCurve
from rul_exp.forecast.joined import by_piece
from rul_exp.parts import Fitted
from rul_exp.words import counted

# The risk at which a unit is due if none is given: the B10 life.
USUAL_RISK = 0.1
RISKS = (1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 0.99)


class Following(Fitted):
    """The rule replayed on `units_` held-out units, at each of R `risks_` and L `leads_`.

    Each reading moves `act_by`, until it is less than a lead time past the next reading. The unit
    is then replaced at `act_by`, or a lead time after the reading if that is later. `ended_` (R, L)
    counts the units that failed or were replaced within their records, and `failed_` is the share
    of them that failed. Each weighs the inverse of its chance to be still watched by then.
    """

    units_ = 0

    def fit(self, fleet: Fleet, forecast: Distribution, times: Array, lead_time: float) -> None:
        """`forecast` is for every row. `times` resolve its lives, and start at 0."""
        self.units_, self.risks_ = int(fleet.weights.sum()), np.array(RISKS)
        self.leads_ = np.unique(np.append(times[::2], [lead_time, fleet.step]))

        def act_within(piece: Distribution, _: slice) -> Array:
            curve = SurvivalCurve.of(piece, times)
            return np.column_stack([curve.clip(curve.unclipped_quantile(r)) for r in RISKS])

        watch, cells = watch_of(fleet), []
        end, failed = fleet.end[:, None], fleet.failed[:, None]
        for within in by_piece(forecast, act_within).T:
            at = replacement_ages(fleet, within, self.leads_)
            watched = watch.before(np.minimum(at, end) - fleet.entry[:, None])
            ended = (failed | (at < end)) * fleet.weights[:, None]
            weight = ended / np.maximum(watched, LEAST_WATCHED)
            share = (weight * (at >= end)).sum(axis=0) / np.maximum(weight.sum(axis=0), 1)
            cells.append([share, ended.sum(axis=0)])
        self.failed_, self.ended_ = np.array(cells).swapaxes(0, 1)

    def at(self, risk: float, lead_time: float) -> tuple[float, int]:
        """The share that failed first, or NaN if that is not known, and of how many units."""
        if not self.units_:
            return np.nan, 0

        def interpolated(table: Array) -> float:
            by_risk = [np.interp(lead_time, self.leads_, row) for row in table]
            return float(np.interp(logit(risk), logit(self.risks_), by_risk))

        ended = round(interpolated(self.ended_))
        return interpolated(self.failed_) if ended else np.nan, ended


def replacement_ages(fleet: Fleet, within: Array, leads: Array) -> Array:
    """(U, L) for each row's `act_within` (N,) and rising lead times (L,)."""
    spare = fleet.time + within - np.append(fleet.time[1:], 0)
    spare[fleet.last_rows] = -np.inf
    least = pd.Series(spare).groupby(fleet.unit_of_row).cummin().to_numpy()
    # A row is passed under every lead time up to the least spare time so far.
    passed = np.zeros((len(fleet), len(leads) + 1), dtype=int)
    np.add.at(passed, (fleet.unit_of_row, np.searchsorted(leads, least, "right")), 1)
    rows = fleet.last_rows[:, None] + 1 - passed.cumsum(axis=1)[:, :-1]
    return fleet.time[rows] + np.maximum(within[rows], leads)


def in_words(following: Following, risk: float, lead_time: float, time_unit: str) -> str:
    share, ended = following.at(risk, lead_time)
    lead = f"a lead time of {lead_time:,.10g} {time_unit}" if lead_time else "no lead time"
    opening = f"The risk of {100 * risk:g}% holds for one decision, and not for a life."
    rule = f"the time to act is followed at every reading, with {lead}"
    if not ended:
        why = "the model keeps no replay. Retrain it, with validation units, to learn that"
        why = "no held-out unit failed or came due" if following.units_ else why
        return f"{opening} It is not known what share fail first if {rule}: {why}."
    running = following.units_ - ended
    return (
        f"{opening} When {rule}, {share:.0%} of {counted(ended, 'held-out unit')} failed first"
        + (f"; {running:,} more were still running." if running else ".")
    )

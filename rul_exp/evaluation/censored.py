"""The metrics that stay right when most units have not failed."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet, Labels
from rul_exp.data.fleet import evenly
from rul_exp.data.outcomes import Outcomes
from rul_exp.evaluation.metrics import Metrics, percentile_bounds, resampled_sums
from rul_exp.evaluation.reference import Reference
from rul_exp.forecast import Distribution, Forecast

# Every k-th row of each unit is scored, for about this many in all or ten a unit.
ROWS, ROWS_PER_UNIT = 6000, 10
# Concordance compares at most this many failing rows with that many others.
PAIRS = (1500, 6000)
# One outcome that a forecast ruled out costs this much, and not an infinite loss.
LEAST_PROBABILITY = 1e-9
STRICTER = ["life_law", "pooled"]


@dataclass(frozen=True)
class SurvivalScores:
    #: By unit: `count`, and the sums of `Outcomes.losses`: `brier`, `by_age` and the `STRICTER`.
    totals: pd.DataFrame
    #: By horizon: the `predicted` and `observed` failures among the units, from a typical row.
    by_horizon: pd.DataFrame
    others: Metrics
    out_of_fold: bool = False
    #: How many units each row of `totals` stands for.
    units: Array | None = None

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        rows: Array,
        forecast: Forecast,
        labels: Labels,
        reference: Reference | None,
        step: float | None = None,
    ) -> "SurvivalScores | None":
        """None if no row lies before its unit's end, or nothing can be known of those that do."""
        scored = scored_rows(fleet, rows)
        if not len(scored):
            return None
        outcomes, unit = Outcomes.of(fleet, rows[scored], labels.cap), labels.unit[scored]
        if not outcomes.weight.any():
            return None
        p = np.column_stack([p_failure(forecast, h)[scored] for h in outcomes.horizons])
        terms = {"count": outcomes.counts.sum(axis=1), "brier": outcomes.losses(p)}
        if reference:
            asked = unit, fleet.time[rows[scored]], outcomes.horizons
            terms["by_age"] = min(map(outcomes.losses, reference.rivals(*asked)), key=np.sum)
            stricter = map(outcomes.losses, reference.stricter_rivals(p, *asked))
            terms |= dict(zip(STRICTER, stricter, strict=True))

        counts = outcomes.counts.sum(axis=0)
        shares = {"predicted": outcomes.counts * p, "observed": outcomes.weight * outcomes.failed}
        by_horizon = pd.DataFrame(
            {
                name: fleet.weights.sum() * v.sum(axis=0) / np.maximum(counts, 1)
                for name, v in shares.items()
            },
            index=outcomes.horizons,
        )
        risk = p.sum(axis=1) - 1e-9 * forecast.mean[scored] / outcomes.horizons[-1]
        count, at_most = (a if a is None else a[scored] for a in (labels.count, labels.at_most))
        known = labels.rul[scored], labels.exact[scored], unit, count, at_most
        others = {"concordance": concordance(risk, *known)}
        if isinstance(forecast, Distribution):
            by_row = log_likelihood(forecast, labels, step or fleet.step)
            others["log_likelihood"] = float(np.average(by_row[scored], weights=count))
        totals = pd.DataFrame(terms).groupby(unit).sum()
        folded = reference is not None and reference.which is not None
        return cls(totals, by_horizon[counts > 0], others, folded, fleet.weights[totals.index])

    def metrics(self) -> Metrics:
        metrics = _ratios(self.totals.sum().to_frame().T).iloc[0].to_dict() | self.others
        longest = self.by_horizon.iloc[-1]
        metrics |= {f"failures_{name}": count for name, count in longest.items()}
        metrics["failures_horizon"] = longest.name
        return {name: float(value) for name, value in metrics.items() if math.isfinite(value)}

    def confidence_intervals(self) -> Metrics:
        """95% percentile bootstrap over units.

        Out of fold, a chance likeness of two units counts twice: each trains the other's forecast.
        If the readings are noise, the gain is a sum over such pairs, with twice the variance that
        resampling the scored units shows. `strict_skill` tests just that case, and allows for it.
        """
        if len(self.totals) < 2:
            return {}
        ratios = _ratios(resampled_sums(self.totals, self.units))
        if self.out_of_fold:
            centre = ratios["strict_skill"].median()
            ratios["strict_skill"] = centre * (ratios["strict_skill"] / centre) ** math.sqrt(2)
        return percentile_bounds(ratios)


def scored_rows(fleet: Fleet, rows: Array) -> Array:
    """Places in `rows`. The choice depends on a unit's past alone, and leaves out its end."""
    stride = -(-len(rows) // max(ROWS, ROWS_PER_UNIT * len(fleet)))
    return np.flatnonzero((fleet.position[rows] % stride == 0) & (fleet.rul[rows] > 0))


def p_failure(forecast: Forecast, horizon: float) -> Array:
    """A point or an interval is taken as certain of its mean."""
    if isinstance(forecast, Distribution):
        return forecast.cdf(horizon)
    return 1.0 * (forecast.mean <= horizon)


def log_likelihood(forecast: Distribution, labels: Labels, step: float) -> Array:
    """(N,) log P(R > r) for a bound; for a failure, the log of the mean density within a step.

    Times are known only to a step, and this way a forecast needs no density of its own. A failure
    between two inspections has the log of the chance of that interval.
    """
    low = np.maximum(labels.rul - step / 2, 0)
    near = forecast.unclipped_cdf(low + step) - forecast.cdf_below(low)
    chance = np.where(labels.exact, near, 1 - forecast.cdf_below(labels.rul))
    if labels.at_most is not None:
        within = forecast.cdf(np.nan_to_num(labels.at_most)) - forecast.cdf_below(labels.rul)
        chance = np.where(np.isnan(labels.at_most), chance, within)
    return np.log(np.maximum(chance, LEAST_PROBABILITY)) - labels.exact * np.log(step)


def concordance(
    risk: Array,
    rul: Array,
    exact: Array,
    unit: Array,
    count: Array | None = None,
    at_most: Array | None = None,
) -> float:
    """Harrell's C: of two rows of different units, how often the first to fail had more risk."""
    failed_by = np.where(exact, rul, np.nan if at_most is None else at_most)
    first = evenly(np.flatnonzero(~np.isnan(failed_by)), PAIRS[0])[:, None]
    other, by = evenly(np.arange(len(rul)), PAIRS[1]), failed_by[first]
    outlives = (rul[other] > by) | (rul[other] == by) & ~exact[other]
    pairs = outlives & (unit[other] != unit[first])
    if not pairs.any():
        return math.nan

    def total(some: Array) -> float:
        if count is None:
            return float(np.count_nonzero(some))
        return float(1.0 * count[first[:, 0]] @ some @ count[other])

    higher, tied = risk[first] > risk[other], risk[first] == risk[other]
    return (total(higher & pairs) + total(tied & pairs) / 2) / total(pairs)


def _ratios(sums: pd.DataFrame) -> pd.DataFrame:
    ratios = pd.DataFrame({"brier": sums["brier"] / sums["count"]})
    if "by_age" in sums:
        ratios["skill"] = sums["brier"] / sums["by_age"]
        ratios["strict_skill"] = sums["brier"] / sums[["by_age", *STRICTER]].min(axis=1)
    return ratios

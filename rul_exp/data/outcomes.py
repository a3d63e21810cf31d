"""The integrated Brier score under censoring, for choosing weights and for judging forecasts."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.inspections import with_drawn_ends
from rul_exp.data.labels import LEAST_WATCHED, watch_of

HORIZONS = 20
# The ages within its interval at which a failure between two inspections is scored.
DRAWS = 16


@dataclass(frozen=True)
class Outcomes:
    """Whether each of n rows failed within each of H horizons, and what that answer weighs.

    An answer that censoring hides has no weight. One that became known a time s after the unit's
    first row, for a row at time t, weighs G(t) / G(s), with G the chance to be still watched (Graf
    et al., 1999). A row and horizon count at all only if G is still 0.1 at the horizon.
    """

    horizons: Array  #: (H,) evenly spread over 95% of the remaining lives
    counts: Array  #: (n, H)
    failed: Array  #: (n, H); a probability for a failure between two inspections
    weight: Array  #: (n, H)

    @classmethod
    def of(
        cls, fleet: Fleet, rows: Array, cap: float, stand_for: Array | None = None
    ) -> "Outcomes":
        """`rows` are before their unit's end. Each may `stand_for` several."""
        left = fleet.rul[rows, None]
        if fleet.count is not None:
            stand_for = fleet.count[fleet.unit_of_row[rows]] * (
                1 if stand_for is None else stand_for
            )
        if stand_for is None:
            longest, stand_for = np.quantile(left, 0.95), np.ones(len(rows))
        else:
            longest = np.quantile(left[:, 0], 0.95, weights=stand_for, method="inverted_cdf")
        horizons = (np.arange(HORIZONS) + 0.5) / HORIZONS * min(longest, cap)
        if fleet.failed_after is None:
            return cls._within(horizons, fleet, rows, stand_for)
        draws = [
            cls._within(horizons, drawn, rows, stand_for * (drawn.rul[rows] > 0) / DRAWS)
            for drawn in with_drawn_ends(fleet, DRAWS)
        ]
        counts, weight, failed = np.sum(
            [(d.counts, d.weight, d.weight * d.failed) for d in draws], 0
        )
        return cls(horizons, counts, failed / np.maximum(weight, 1e-300), weight)

    @classmethod
    def _within(cls, horizons: Array, fleet: Fleet, rows: Array, stand_for: Array) -> "Outcomes":
        unit, watch = fleet.unit_of_row[rows], watch_of(fleet)
        since, left = (fleet.time[rows] - fleet.entry[unit])[:, None], fleet.rul[rows, None]
        at_horizon = watch.at(since + horizons)
        counts = (at_horizon >= LEAST_WATCHED) * stand_for[:, None]
        failed = fleet.failed[unit, None] & (left <= horizons)
        until = np.where(failed, watch.before(fleet.end - fleet.entry)[unit, None], at_horizon)
        weight = (failed | (left > horizons)) * watch.at(since) / np.maximum(until, LEAST_WATCHED)
        return cls(horizons, counts, failed, counts * weight)

    def losses(self, p_failure: Array) -> Array:
        """(n,) for P(fails within h) as (n, H). Their sum over that of `counts` is the score."""
        errors = (p_failure - self.failed) ** 2 + self.failed * (1.0 - self.failed)
        return (self.weight * errors).sum(axis=1) * 2 * self.horizons.mean()

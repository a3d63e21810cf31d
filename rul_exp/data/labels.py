"""What is known of the remaining life at each row, given the cap and censoring."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.survival import Steps, reverse_kaplan_meier

# Where fewer units than this are still watched, each would stand in for too many others.
LEAST_WATCHED = 0.1


@dataclass(frozen=True)
class Labels:
    """What is known of the remaining life at N rows. Every array is (N,)."""

    rul: Array  #: min(RUL, cap) where `known`, else a lower bound on it
    known: Array  #: the unit failed, or was seen to live a further `cap`
    weight: Array  #: in a metric: 0 where unknown, above 1 where a row stands in for those
    unit: Array
    cap: float
    count: Array | None = None  #: the units that the row stands for, which `weight` includes
    #: For a failure between two inspections, the most that RUL can be; NaN for other rows.
    at_most: Array | None = None

    @classmethod
    def of(cls, fleet: Fleet, cap: float, rows: Array | None = None) -> "Labels":
        """Labels with inverse-probability-of-censoring weights (Robins and Rotnitzky, 1992).

        Known labels alone favour short lives. A row at time t whose label became known at time s
        therefore weighs G(t) / G(s), with G from `watch_of`. That is enough only if some units
        are watched as long as the longest lives.
        """
        rows = np.arange(len(fleet.time)) if rows is None else rows
        unit, time = fleet.unit_of_row[rows], fleet.time[rows]
        inspected = fleet.lives.inspected[unit]
        rul = np.minimum(fleet.lives.last_sound[unit] - time, cap)
        rul[inspected] = rul[inspected].clip(0)
        known = (fleet.failed[unit] & ~inspected) | (rul >= cap)
        watch, entry = watch_of(fleet), fleet.entry[unit]
        settled = np.minimum(fleet.end[unit], time + cap)
        weight = watch.before(time - entry) / watch.before(settled - entry)
        count = None if fleet.count is None else fleet.count[unit]
        at_most = (
            np.where(inspected & ~known, fleet.end[unit] - time, np.nan)
            if inspected.any()
            else None
        )
        weight = np.where(known, weight if count is None else weight * count, 0.0)
        return cls(rul, known, weight, unit, cap, count, at_most)

    @property
    def exact(self) -> Array:
        """Where `rul` is the time to a failure, and neither the cap nor a censoring time."""
        return self.known & (self.rul < self.cap)


def watch_of(fleet: Fleet) -> Steps:
    """G(t): the chance that a unit is still under observation a time t after its first row."""
    # Rounding must not decide a tie: 0.9 - 0.1 is not 1.0 - 0.2 in every bit.
    slack = 1e-12 * float(np.abs(fleet.end).max(initial=0))
    return reverse_kaplan_meier(fleet.end - fleet.entry, fleet.failed, slack, fleet.count)


def by_age(fleet: Fleet) -> Steps:
    """Survival by age alone, each unit at risk from its first row, with one spare unit."""
    return fleet.lives.survival(spare=1)

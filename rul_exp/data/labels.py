"""What is known of the remaining life at each row, given the cap and censoring."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.survival import kaplan_meier


@dataclass(frozen=True)
class Labels:
    """Every array is (N,)."""

    rul: Array  #: min(RUL, cap) where `known`, else a lower bound on it
    known: Array  #: the unit failed, or was seen to live a further `cap`
    weight: Array  #: in a metric: 0 where unknown, above 1 where a row stands in for those
    unit: Array
    cap: float

    @classmethod
    def of(cls, fleet: Fleet, cap: float, rows: Array | None = None) -> "Labels":
        """Labels with inverse-probability-of-censoring weights (Robins and Rotnitzky, 1992).

        Known labels alone favour short lives. A row at age t whose label became known at age s
        therefore weighs G(t) / G(s), where G(a) is the Kaplan-Meier chance that a unit is still
        under observation at age a.
        """
        rows = np.arange(len(fleet.time)) if rows is None else rows
        unit, time = fleet.unit_of_row[rows], fleet.time[rows]
        rul = np.minimum(fleet.end[unit] - time, cap)
        known = fleet.failed[unit] | (rul >= cap)
        ages, watched = kaplan_meier(fleet.end, ~fleet.failed)
        watched = np.append(1.0, watched)
        settled = np.minimum(fleet.end[unit], time + cap)
        weight = watched[np.searchsorted(ages, time)] / watched[np.searchsorted(ages, settled)]
        return cls(rul, known, np.where(known, weight, 0.0), unit, cap)

    @property
    def exact(self) -> Array:
        """Where `rul` is the time to a failure, and neither the cap nor a censoring time."""
        return self.known & (self.rul < self.cap)

"""Failures that are known only between two inspections, for code that needs an age for each."""

from dataclasses import replace

import numpy as np

from rul_exp.data.fleet import Fleet
from rul_exp.survival import spread_levels


def with_drawn_ends(fleet: Fleet, draws: int) -> list[Fleet]:
    """Copies whose failures are spread over their intervals, as a Weibull fit to the fleet has it.

    The rows stay as they are, so some lie past their unit's end.
    """
    from rul_exp.forecast import WeibullFit

    ends = WeibullFit.of(fleet.lives).failure_ages(fleet.lives, spread_levels(draws, len(fleet)))
    return [replace(fleet, end=end, failed_after=None) for end in ends]


def imputed(fleet: Fleet) -> Fleet:
    """One such copy, without the rows that then lie past their unit's end."""
    fleet = with_drawn_ends(fleet, 1)[0]
    kept = fleet.rul >= 0
    return replace(
        fleet,
        lengths=np.bincount(fleet.unit_of_row[kept]),
        time=fleet.time[kept],
        values=fleet.values[kept],
        stamps=None if fleet.stamps is None else fleet.stamps[kept],
    )

"""Detecting that units are taken out of service because of their condition."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import ndtr

from rul_exp.data.fleet import Fleet, evenly

# The chance of any finding in a fleet whose records end for reasons unrelated to its readings.
FALSE_ALARMS = 0.01
# In a large fleet, small differences between batches are significant too.
LEAST_STRENGTH = 0.6
MOST_UNITS = 600


@dataclass(frozen=True)
class Withdrawal:
    """A channel that reads extreme where records end without a failure."""

    channel: str
    #: 1 if it reads high there, -1 if low.
    direction: int
    #: The share of the units that ran on which a withdrawn unit is beyond; 0.5 by chance.
    strength: float
    #: Two-sided, and multiplied by the number of channels tested (Bonferroni).
    p_value: float
    #: The median last reading of the censored units, which estimates the alarm level.
    level: float


def withdrawals(fleet: Fleet) -> list[Withdrawal]:
    """The channels by which units seem to be withdrawn, the strongest first; usually none.

    If censoring is unrelated to condition, the d units whose records end at an age are a random
    draw from them and the m that run on. So the Mann-Whitney count U of pairs in which the
    censored unit reads higher has mean d m / 2 and variance at most d m (d + m + 1) / 12. The
    ages are pooled with weights 1 / (d + m + 1), as in van Elteren's stratified rank test.

    A channel counts only in the direction in which the censored units have moved since their
    first reading. That leaves out fixed facts, and a newer batch that is merely less worn.
    """
    ends_early = ~fleet.failed & ~_run_to_the_last_date(fleet)
    if not ends_early.any() or not fleet.channels:
        return []
    chosen = np.union1d(
        *(evenly(np.flatnonzero(group), MOST_UNITS // 2) for group in (ends_early, ~ends_early))
    )
    fleet, ends_early = fleet.select(chosen), ends_early[chosen]
    by_unit = pd.DataFrame(fleet.values).groupby(fleet.unit_of_row)
    readings, last_age = by_unit.ffill().to_numpy(), fleet.time[fleet.last_rows]
    ages = np.unique(last_age[ends_early])
    excess, pairs, variance = np.zeros((3, len(fleet.channels)))
    for age, rows in zip(ages, _nearest_rows(fleet, ages), strict=True):
        leaving = readings[fleet.last_rows[ends_early & (last_age == age)]]
        staying = readings[rows[(fleet.entry <= age) & (last_age > age)]]
        d, m = (np.isfinite(group).sum(axis=0) for group in (leaving, staying))
        higher = sum((x > staying).sum(axis=0) - (x < staying).sum(axis=0) for x in leaving)
        excess += higher / 2 / (d + m + 1)
        pairs += d * m / (d + m + 1)
        variance += d * m / (d + m + 1) / 12

    last = readings[fleet.last_rows[ends_early]]
    moved = np.nansum(np.sign(last - by_unit.first().to_numpy()[ends_early]), axis=0)
    tested = np.flatnonzero((moved != 0) & (pairs > 0))
    found = [
        Withdrawal(
            channel=fleet.channels[c],
            direction=int(np.sign(moved[c])),
            strength=float(0.5 + np.sign(moved[c]) * excess[c] / pairs[c]),
            p_value=float(2 * len(tested) * ndtr(-abs(excess[c]) / np.sqrt(variance[c]))),
            level=float(np.nanmedian(last[:, c])),
        )
        for c in tested
    ]
    clear = [w for w in found if w.p_value < FALSE_ALARMS and w.strength >= LEAST_STRENGTH]
    return sorted(clear, key=lambda w: -w.strength)


def withdrawal_warning(found: list[Withdrawal]) -> str:
    """In words, for a list that is not empty."""
    first, others = found[0], ", ".join(f"'{w.channel}'" for w in found[1:4])
    return (
        f"Units seem to be withdrawn when worn. Where a record ends without a failure, "
        f"'{first.channel}' reads {'higher' if first.direction > 0 else 'lower'} than on "
        f"{first.strength:.0%} of the units that ran on at that age; chance would give 50%. "
        + f"It is much the same with {others}. "
        * bool(others)
        + "The failures that this prevented are not in the records, so forecasts may be too long, "
        "and running to failure looks cheaper than it is."
    )


def _run_to_the_last_date(fleet: Fleet) -> Array:
    """(U,) The export ended these records. They share a season, which is not their condition."""
    if fleet.stamps is None:
        return np.zeros(len(fleet), dtype=bool)
    last = fleet.stamps[fleet.last_rows]
    gap = last - fleet.stamps[np.maximum(fleet.last_rows - 1, fleet.first_rows)]
    return last + gap >= last.max()


def _nearest_rows(fleet: Fleet, ages: Array) -> Array:
    """(ages, U) The latest row instead would be stale, and make every other unit look less worn."""
    times = np.split(fleet.time, fleet.first_rows[1:])
    nearest = [np.searchsorted((time[1:] + time[:-1]) / 2, ages) for time in times]
    return fleet.first_rows + np.transpose(nearest)

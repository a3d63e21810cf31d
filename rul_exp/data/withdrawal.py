"""Detecting that units are taken out of service because of their condition."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet, evenly

# The chance of any finding in a fleet whose records end for reasons unrelated to its readings.
FALSE_ALARMS = 0.01
# In a large fleet, small differences between batches are significant too.
LEAST_STRENGTH = 0.6
MOST_UNITS = 600
# Of the way from new to the alarm. Noise and judgement put some replacements short of the alarm.
NEARLY = 0.8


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
    #: A record that ends beyond this reading, without a failure, is taken to end in a replacement.
    worn: float

    def replaced(self, fleet: Fleet) -> Array:
        """(U,) the units that their owner seems to have replaced."""
        if self.channel not in fleet.channels:
            return np.zeros(len(fleet), dtype=bool)
        reading = pd.Series(fleet.readings([self.channel])[:, 0]).groupby(fleet.unit_of_row).last()
        return _ends_early(fleet) & (self.direction * (reading.to_numpy() - self.worn) >= 0)


def withdrawals(fleet: Fleet) -> list[Withdrawal]:
    """The channels by which units seem to be withdrawn, the strongest first; usually none.

    If censoring is unrelated to condition, the d units whose records end at an age are a random
    draw from them and the m that run on. So the Mann-Whitney count U of pairs in which the
    censored unit reads higher has mean d m / 2 and variance at most d m (d + m + 1) / 12. The
    ages are pooled with weights 1 / (d + m + 1), as in van Elteren's stratified rank test.

    A channel counts only in the direction in which the censored units have moved since their
    first reading. That leaves out fixed facts, and a newer batch that is merely less worn.
    """
    ends_early = _ends_early(fleet)
    if not ends_early.any() or not fleet.channels:
        return []
    chosen = np.union1d(
        *(evenly(np.flatnonzero(group), MOST_UNITS // 2) for group in (ends_early, ~ends_early))
    )
    fleet, ends_early = fleet.select(chosen), ends_early[chosen]
    readings, last_age = fleet.values, fleet.time[fleet.last_rows]
    by_unit = pd.DataFrame(readings, copy=False).groupby(fleet.unit_of_row)
    if np.isnan(readings).any():
        readings = by_unit.ffill().to_numpy()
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

    first, last = by_unit.first().to_numpy()[ends_early], readings[fleet.last_rows[ends_early]]
    moved = np.sign(np.nansum(np.sign(last - first), axis=0))
    tested = np.flatnonzero((moved != 0) & (pairs > 0))

    def finding(c: int) -> Withdrawal:
        lead, new = excess[c] / pairs[c], np.nanmedian(first[:, c])
        # A share 2 |lead| of these records end at the alarm. This is their median.
        alarm = moved[c] * np.nanquantile(moved[c] * last[:, c], 1 - abs(lead))
        return Withdrawal(
            channel=fleet.channels[c],
            direction=int(moved[c]),
            strength=float(0.5 + moved[c] * lead),
            p_value=len(tested) * math.erfc(abs(excess[c]) / np.sqrt(2 * variance[c])),
            level=float(np.nanmedian(last[:, c])),
            worn=float(new + NEARLY * (alarm - new)),
        )

    found = map(finding, tested.tolist())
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


def _ends_early(fleet: Fleet) -> Array:
    """(U,) Not by a failure, and not by the export: those records share a season, not wear."""
    if fleet.stamps is None:
        return ~fleet.failed
    last = fleet.stamps[fleet.last_rows]
    gap = last - fleet.stamps[np.maximum(fleet.last_rows - 1, fleet.first_rows)]
    return ~fleet.failed & (last + gap < last.max())


def _nearest_rows(fleet: Fleet, ages: Array) -> Array:
    """(ages, U) The latest row instead would be stale, and make every other unit look less worn."""
    times = np.split(fleet.time, fleet.first_rows[1:])
    nearest = [np.searchsorted((time[1:] + time[:-1]) / 2, ages) for time in times]
    return fleet.first_rows + np.transpose(nearest)

"""Copies of training histories, cut and holed as real exports are."""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet

# Short exports are the commoner fault, and their copies the cheaper.
SHORT_SHARE = 0.6
# Of the short copies: those whose age is lost too, as in an export that has only dates.
AGELESS_SHARE = 0.25
# Of the outages: those that silence every sensor, and not only some.
TOTAL_SHARE = 0.4
# All copies together. It bounds the time that their features take.
MOST_ROWS = 250_000


def excerpts(fleet: Fleet, first: Array, last: Array) -> Fleet:
    """One unit for each pair of rows, with those rows and all between them."""
    lengths, unit = last - first + 1, fleet.unit_of_row[last]
    rows = np.arange(lengths.sum()) + np.repeat(first - (np.cumsum(lengths) - lengths), lengths)
    names, end, failed = fleet.units[unit], fleet.end[unit], fleet.failed[unit]
    return Fleet(names, lengths, fleet.time[rows], fleet.values[rows], fleet.channels, end, failed)


def without_age(fleet: Fleet, lost: Array) -> Fleet:
    """The units that are `lost` (U,) count their age from their first row."""
    shift = fleet.entry * lost
    time = fleet.time - shift[fleet.unit_of_row]
    return replace(fleet, time=time, end=fleet.end - shift, age_unknown=lost)


def log_uniform(low: Array | float, high: Array | float, n: int, rng: np.random.Generator) -> Array:
    return low * (high / low) ** rng.random(n)


def damaged(
    fleet: Fleet, rows: Array, sensors: list[str], life: float, rng: np.random.Generator
) -> tuple[Fleet, Array]:
    """Histories that end at some of `rows`, and which of `rows` those are.

    Each is either short, from one row to nearly all, or has an outage of some or all sensors, from
    a twentieth of a life to the whole of it, that lasts to its end or ended a while before.
    """
    position = fleet.position[rows]
    short = rng.random(len(rows)) < SHORT_SHARE
    kept = np.where(short, log_uniform(1, position + 1.0, len(rows), rng).astype(int) - 1, position)
    order = rng.permutation(len(rows))
    chosen = np.sort(order[np.cumsum(kept[order] + 1) <= max(MOST_ROWS, 20 * kept.max())])
    rows, short, n = rows[chosen], short[chosen], len(chosen)
    copies = excerpts(fleet, rows - kept[chosen], rows)

    total = rng.random(n) < TOTAL_SHARE
    length = log_uniform(0.05, 1.5, n, rng) * life
    # A total outage that lasts to the end needs no learning: the forecast before it is carried on.
    over = total | (rng.random(n) < 0.3)
    since_over = over * (length * rng.random(n) ** 2 + fleet.step / 2)
    before_end = (fleet.time[rows] - since_over)[copies.unit_of_row] - copies.time
    during = (before_end >= 0) & (before_end < length[copies.unit_of_row])
    during &= ~short[copies.unit_of_row]
    draws = rng.random((n, len(sensors)))
    hit = total[:, None] | (draws <= np.maximum(rng.random(n) ** 2, draws.min(axis=1))[:, None])
    for column, name in zip(hit.T, sensors, strict=True):
        copies.values[during & column[copies.unit_of_row], fleet.channels.index(name)] = np.nan
    return without_age(copies, short & (rng.random(n) < AGELESS_SHARE)), chosen

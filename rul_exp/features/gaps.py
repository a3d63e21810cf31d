"""Where a unit's readings are missing or old."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet


def last_heard(fleet: Fleet, read: Array) -> Array:
    """(N,) the unit's latest row, up to each row, at which `read` (N,) holds; else its first."""
    return np.maximum.accumulate(np.where(read | (fleet.position == 0), np.arange(len(read)), 0))


def is_read(fleet: Fleet, sensors: list[str]) -> Array:
    """(N,) whether a row holds a reading of any of these channels. With none, every row does."""
    read = np.full(len(fleet.time), not sensors)
    for name in sensors:
        read |= ~np.isnan(fleet.values[:, fleet.channels.index(name)])
        if read.all():
            break
    return read


def recent_gaps(fleet: Fleet, sensors: list[str], rows: Array) -> Array:
    """(len(rows), C) the longest time without a reading, less the time since that gap closed.

    An outage thus counts for as long again after the readings resume. A missing row and an empty
    cell are the same thing here.
    """
    # Each unit's times are moved past the previous unit's, so that one running maximum serves all.
    since = fleet.time - fleet.entry[fleet.unit_of_row]
    clock = since + fleet.unit_of_row * (2 * since.max(initial=0) + 1)
    before = np.arange(len(clock)) - (fleet.position > 0)

    def gaps(read: Array) -> Array:
        gap = clock - clock[last_heard(fleet, read)[before]]
        return (np.maximum.accumulate(clock + gap) - clock)[rows]

    found, between_rows = np.empty((len(rows), len(sensors))), gaps(np.ones(len(clock), bool))
    for c, name in enumerate(sensors):
        read = ~np.isnan(fleet.values[:, fleet.channels.index(name)])
        found[:, c] = between_rows if read.all() else gaps(read)
    return found


def sensors_of(fleet: Fleet, channels: list[str]) -> list[str]:
    """Those channels that change within some unit. The others are fixed facts, and never stale."""
    changing = []
    for name in channels:
        column = fleet.values[:, fleet.channels.index(name)]
        # The first unit nearly always settles it.
        if _varies(column[: fleet.lengths[0]], [0]) or _varies(column, fleet.first_rows):
            changing.append(name)
    return changing


def _varies(column: Array, starts: Array | list[int]) -> bool:
    return bool((np.fmax.reduceat(column, starts) > np.fmin.reduceat(column, starts)).any())

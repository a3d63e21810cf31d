"""Copies of units in which one column reads otherwise."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet

# Readings in one batch of copies. Their features then take some tens of megabytes.
BATCH = 1_500_000


def altered(
    fleet: Fleet, channels: list[str], instead: Array, groups: list[list[int]], wanted: Array
) -> Iterator[tuple[Fleet, Array, Array]]:
    """Batches of copies, each with the unit and the group of every copy.

    There is one copy for each true cell of `wanted` (U, groups). In it, the places of that group in
    `channels` read as in `instead` (N, channels). A missing reading stays missing.
    """
    group, unit = np.nonzero(wanted.T)
    batch = np.cumsum(fleet.lengths[unit]) * max(len(fleet.channels), 8) // BATCH
    for number in np.unique(batch):
        units, own = unit[batch == number], group[batch == number]
        copies, source = fleet.select(units), fleet.rows_of(units)
        values, group_of_row = copies.values.copy(), own[copies.unit_of_row]
        for g in np.unique(own):
            rows = slice(*np.searchsorted(group_of_row, [g, g + 1]))
            for place in groups[g]:
                column = values[rows, fleet.channels.index(channels[place])]
                np.copyto(column, instead[source[rows], place], where=~np.isnan(column))
        yield replace(copies, values=values), units, own

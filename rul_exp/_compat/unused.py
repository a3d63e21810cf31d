"""Functions that earlier releases exported, and that the package no longer calls."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.source import shuffled_machines
from rul_exp.evaluation.metrics import RESAMPLES
from rul_exp.features.history import means_at


def shuffled_units(fleet: Fleet, seed: int) -> Array:
    """A random order of the units in which failed and censored ones are evenly mixed.

    Any run of it is therefore a stratified sample, though every k-th unit is not. It depends on the
    units' names and not on their order in the file. The lives of a machine are adjacent.
    """
    place = np.argsort(shuffled_machines(fleet, seed))
    return np.argsort(place[fleet.machine_of_unit], kind="stable")


def bootstrap_counts(n_units: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).multinomial(
        n_units, np.full(n_units, 1 / n_units), RESAMPLES
    )


def running_means(fleet: Fleet, values: Array, gains: Array) -> Iterator[tuple[Array, Array]]:
    """`means_at`, a position at a time: yields rows (n,) and their means (n, K, C)."""
    longest_first = np.argsort(-fleet.lengths, kind="stable")
    means = means_at(fleet, values, gains, np.arange(len(values)))
    for position in range(fleet.lengths.max()):
        rows = fleet.first_rows[longest_first[: (fleet.lengths > position).sum()]] + position
        yield rows, means[rows]

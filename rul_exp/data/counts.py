"""Dividing a fleet whose rows stand for several units."""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet


def dealt(fleet: Fleet, shares: list[float], seed: int) -> tuple[Fleet, Array]:
    """The units in random parts with these shares of the failed and of the running ones.

    A row is divided among the parts, as its units would be if each had a row. Returns the pieces,
    and the part of each.
    """
    rng, parts = np.random.default_rng(seed), np.zeros((len(shares), len(fleet)), dtype=np.int64)
    for group in (fleet.failed, ~fleet.failed):
        left = fleet.weights * group
        sizes = np.diff(np.round(np.cumsum(shares) * left.sum()), prepend=0).astype(int)
        for part, size in zip(parts, sizes, strict=True):
            taken = rng.multivariate_hypergeometric(left, size)
            part += taken
            left -= taken
    unit, number = np.nonzero(parts.T)
    return replace(fleet.select(unit), count=parts[number, unit]), number

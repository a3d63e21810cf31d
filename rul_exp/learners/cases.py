"""A weighted sample of a fleet's rows, with what became of each."""

from dataclasses import dataclass, fields

import numpy as np
from numpy import ndarray as Array

# Neighbouring rows of a unit say nearly the same, so more than this many add only time.
MOST_PER_UNIT = 150
# However rare failed units are, they get about this share of the sample.
FAILED_SHARE = 0.3


@dataclass(frozen=True)
class Cases:
    """A weighted sample of n training rows, each with its outcome. All but `x` are (n,)."""

    x: Array  #: (n, F) the features of `features=trends`
    age: Array  #: of the unit at that row
    rul: Array  #: the time to failure where `exact`, else a lower bound on it
    exact: Array  #: whether `rul` ends in a failure, and not at the cap or a censoring time
    expected: Array  #: `rul`, or its expectation by age alone where it is a bound
    weight: Array  #: how many rows each stands for, relatively
    unit: Array  #: the number of the row's unit
    fold: Array  #: the fold of that unit

    def __len__(self) -> int:
        return len(self.rul)

    def take(self, rows: Array | slice) -> "Cases":
        return Cases(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def failures(self) -> int:
        """The number of failed units, which limits what can be learned more than that of rows."""
        return len(np.unique(self.unit[self.exact]))


def sample_rows(
    unit: Array, failed: Array, most: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """About `most` of N rows, evenly spaced in each unit, and their weights.

    `unit` (N,) is in ascending order, and `failed` is (U,).
    A unit's share grows as the root of its length, so short lives are not drowned by long ones.
    A weight is the inverse of the chance to be taken (Horvitz and Thompson, 1952).
    """
    counts = np.bincount(unit, minlength=len(failed))
    boost = max(FAILED_SHARE * len(failed) / max(failed.sum(), 1), 1)
    share = np.where(failed, boost, 1) * np.sqrt(counts)
    wanted = np.minimum(most * share / share.sum(), MOST_PER_UNIT)
    chance = np.minimum(wanted / np.maximum(counts, 1), 1)[unit]
    # Each unit has its own offset. One shared by all would take the same row of equal units.
    place = (np.arange(len(unit)) - (np.cumsum(counts) - counts)[unit]) * chance
    place += rng.random(len(failed))[unit]
    taken = np.floor(place + chance) > np.floor(place)
    return np.flatnonzero(taken), 1 / chance[taken] / np.mean(1 / chance[taken])

"""Each method says which units each member trains on, and how often a member is sampled."""

from typing import Annotated

import numpy as np
from numpy import ndarray as Array
from pydantic import Field

Several = Annotated[int, Field(ge=2)]


class Uncertainty:
    """One network and one pass: only the uncertainty that the loss itself describes."""

    members: int = 1
    #: Passes with dropout per member; 0 for a single pass without.
    samples: int = 0
    #: Pool the draws into one Gaussian and not a mixture.
    moment_matching: bool = False
    #: Each unit is left out by one member, whose forecast for it calibrates the model.
    out_of_fold: bool = False
    #: All members train on the same units.
    same_units: bool = True

    def __init__(self) -> None:
        pass

    @property
    def draws(self) -> int:
        return self.members * max(self.samples, 1)

    def training_units(self, units: Array, rng: np.random.Generator) -> list[Array]:
        """For each member, its share of the training `units`, which come in a random order."""
        return [units] * self.members


class McDropout(Uncertainty):
    """Passes with dropout left on (Gal and Ghahramani, 2016; Lin and Li, algorithm 1)."""

    def __init__(self, samples: Several = 50) -> None:
        self.samples = samples


class Ensemble(Uncertainty):
    """Members that differ in their initial weights and batches (Lakshminarayanan et al., 2017)."""

    def __init__(self, members: Several = 5, moment_matching: bool = False) -> None:
        self.members, self.moment_matching = members, moment_matching


class Bootstrap(Uncertainty):
    """Members trained on units drawn with replacement. Rows of a unit are not independent."""

    same_units = False

    def __init__(self, members: Several = 10) -> None:
        self.members = members

    def training_units(self, units: Array, rng: np.random.Generator) -> list[Array]:
        return [rng.choice(units, len(units)) for _ in range(self.members)]


class KFold(Uncertainty):
    """Members that each leave out one fold of the units. Their parameters are averaged."""

    out_of_fold = True
    same_units = False

    def __init__(self, folds: Several = 5) -> None:
        self.members = folds

    def training_units(self, units: Array, rng: np.random.Generator) -> list[Array]:
        fold = np.arange(len(units)) % self.members
        return [units[fold != k] for k in range(self.members)]

"""What a data source provides."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.forecast import Forecast


@dataclass(frozen=True)
class Dataset:
    train: Fleet
    test: Fleet
    schema: Schema = field(default_factory=Schema)
    #: Test units stop short of a known failure, and only their last rows count as `test/*`.
    truncated_test: bool = False
    simulated: bool = False
    #: The true predictive law, (test fleet, cap) -> forecast of each row, where it is known.
    exact: Callable[[Fleet, float], Forecast] | None = None


class Source(ABC):
    @abstractmethod
    def load(self, split_seed: int) -> Dataset:
        """Read the data. A source with no test set of its own draws one with `split_seed`."""


def shuffled_units(fleet: Fleet, seed: int) -> Array:
    """A random order of the units in which failed and censored ones are evenly mixed.

    Any run of it, and every k-th unit of it, is therefore a stratified sample. It depends on the
    units' names and not on their order in the file.
    """
    rng = np.random.default_rng(seed)
    by_name = np.argsort(fleet.units, kind="stable")
    place = np.empty(len(fleet))
    for group in (by_name[fleet.failed[by_name]], by_name[~fleet.failed[by_name]]):
        place[rng.permutation(group)] = (np.arange(len(group)) + 0.5) / max(len(group), 1)
    return by_name[np.argsort(place[by_name], kind="stable")]


def hold_out(fleet: Fleet, fraction: float, seed: int) -> tuple[Fleet, Fleet]:
    """Training and test fleets of disjoint units."""
    order = shuffled_units(fleet, seed)
    n_test = max(1, round(fraction * len(fleet)))
    return fleet.select(np.sort(order[n_test:])), fleet.select(np.sort(order[:n_test]))


def data_folder() -> Path:
    """`RUL_EXP_DATA`, or else the user's cache folder."""
    if os.environ.get("RUL_EXP_DATA"):
        return Path(os.environ["RUL_EXP_DATA"]).expanduser()
    usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(cache) / "rul-exp"

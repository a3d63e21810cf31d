"""What a data source provides."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from pydantic import Field

from rul_exp.data.counts import dealt
from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.errors import UsageError

if TYPE_CHECKING:
    from rul_exp.forecast import Forecast

TestFraction = Annotated[float, Field(ge=0, le=1)]
Folds = Annotated[int, Field(ge=2)]
# In training. With one, the fold that holds it would leave none to learn from.
LEAST_FAILURES = 2


@dataclass(frozen=True)
class Repeats:
    """The failures of repaired machines after the first that followed the time of a backtest."""

    times: Array  #: since the time of the backtest
    counts: Array  #: the failures at each of those times
    watched: Array  #: (U,) how long the record of each test unit's machine went on


@dataclass(frozen=True)
class Cutoff:
    """The time of a backtest."""

    time: str  #: a number, or a date as in 2024-12-31
    ages: Array  #: (U,) of the test units then
    repeats: Repeats | None = None


@dataclass(frozen=True)
class Dataset:
    """What a `Source` gives: the fleets `train` and `test`, which hold different units."""

    train: Fleet
    test: Fleet
    schema: Schema = field(default_factory=Schema)
    #: Test units stop short of a known failure, and only their last rows count as `test/*`.
    truncated_test: bool = False
    simulated: bool = False
    #: The true predictive law, (test fleet, cap) -> forecast of each row, where it is known.
    exact: Callable[[Fleet, float], "Forecast"] | None = None
    #: A competition's own score, of (forecast life, true life) at the test units' last rows.
    challenge: Callable[[Array, Array], float] | None = None
    #: Whether the asymmetric score of the PHM 2008 challenge is customary for this data.
    nasa_score: bool = False
    #: The remaining lives at which its authors say that test units were cut short.
    tested_lives: tuple[float, float] | None = None
    #: In a backtest no row lies after this. The test units are the training units that were in
    #: service then, with the ends that followed.
    cutoff: Cutoff | None = None


class Source(ABC):
    """A data set, as an option of the group `data`. A subclass needs `load`."""

    @abstractmethod
    def load(self, split_seed: int) -> Dataset:
        """Read the data. A source with no test set of its own draws one with `split_seed`."""

    def unsplit(self) -> Any:
        """The reading that `load` starts with. With `sharing.shared`, a sweep does it once."""
        return None


def shuffled_machines(fleet: Fleet, seed: int) -> Array:
    """The numbers in `machine_of_unit`, in a random order that mixes failed and censored evenly.

    Any run of it is therefore a stratified sample. It depends on the machines' names, and not on
    their order in the file. A machine has failed if any life of it has.
    """
    by_life = fleet.machines is None or fleet.split_by_life
    names = fleet.units if by_life else pd.unique(fleet.machines)
    failed = _failures(fleet) > 0
    rng = np.random.default_rng(seed)
    by_name = np.argsort(names, kind="stable")
    place = np.empty(len(names))
    for group in (by_name[failed[by_name]], by_name[~failed[by_name]]):
        place[rng.permutation(group)] = (np.arange(len(group)) + 0.5) / max(len(group), 1)
    return by_name[np.argsort(place[by_name], kind="stable")]


def hold_out(
    fleet: Fleet, fraction: float, seed: int, fold: int | None = None, folds: int = 5
) -> tuple[Fleet, Fleet]:
    """Training and test fleets of disjoint machines: a `fraction` of them, or one of `folds`."""
    if fold is not None and fold >= folds:
        raise UsageError(f"data.test_fold={fold} must be under data.test_folds={folds}.")
    if fleet.count is not None:
        shares = [fraction, 1 - fraction] if fold is None else [1 / folds] * folds
        fleet, part = dealt(fleet, shares, seed)
        held = part == (fold or 0)
        return fleet.select(np.flatnonzero(~held)), fleet.select(np.flatnonzero(held))
    order, failures = shuffled_machines(fleet, seed), _failures(fleet)
    if fold is None:
        test = order[: max(1, round(fraction * len(order))) if fraction else 0]
        if fraction < 1:
            test = _sparing_failures(test, order[len(test) :], failures)
    elif folds > len(order):
        raise UsageError(f"data.test_folds={folds} is more than the {len(order)} units. Lower it.")
    else:
        test = order[np.argsort(failures[order] == 0, kind="stable")][fold::folds]
    held = np.isin(fleet.machine_of_unit, test)
    return fleet.select(np.flatnonzero(~held)), fleet.select(np.flatnonzero(held))


def _failures(fleet: Fleet) -> Array:
    return np.bincount(fleet.machine_of_unit, fleet.failed)


def _sparing_failures(test: Array, train: Array, failures: Array) -> Array:
    """`test`, with failed machines traded for running ones until training has enough failures."""
    lacking = LEAST_FAILURES - failures[train].sum()
    running = list(train[failures[train] == 0])
    test = test.copy()
    for position in np.flatnonzero(failures[test]):
        if lacking <= 0 or not running:
            break
        lacking -= failures[test[position]]
        test[position] = running.pop(0)
    return test


def data_folder() -> Path:
    """`RUL_EXP_DATA`, or else the user's cache folder."""
    if os.environ.get("RUL_EXP_DATA"):
        return Path(os.environ["RUL_EXP_DATA"]).expanduser()
    return cache_folder()


def cache_folder() -> Path:
    usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(cache) / "rul-exp"

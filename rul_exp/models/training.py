"""What a model is given to learn from."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.data.spacing import resampled, time_weights
from rul_exp.errors import UsageError
from rul_exp.models.context import Context
from rul_exp.models.sample import Sample
from rul_exp.models.split import Split
from rul_exp.training.cpu import release_memory
from rul_exp.training.session import Curve, Session

# The inputs of more rows are not kept, unless a network needs them.
MOST_INPUT_ROWS = 1_000_000


@dataclass
class Training:
    """The training fleet, how its units are divided, and where to train. It holds no test unit."""

    #: With the validation and calibration units.
    fleet: Fleet
    split: Split
    context: Context
    session: Session
    #: The most rows in `sample`, unless the fleet has very many units.
    sample_size: int = 4000
    #: (N, F) `context.features` at every row of `fleet`, if they are at hand.
    inputs: Array | None = None
    #: Models add their training curves here, by name.
    curves: dict[str, Curve] = field(default_factory=dict)
    #: The least and the most remaining life of a calibration row; None for all rows.
    calibration_range: tuple[float, float] | None = None
    #: In place of `inputs` on a large fleet: rows drawn at random, in order, and their inputs.
    drawn: tuple[Array, Array] | None = None

    @cached_property
    def own(self) -> Fleet:
        """The units to fit to. Under k-fold that is all of them."""
        return self.fleet.select(np.sort(self.split.train))

    @property
    def folds(self) -> range:
        return range(len(self.split.member_train))

    @cached_property
    def fold(self) -> Array:
        """(U,) under k-fold, the fold of each unit."""
        return self.split.fold_of_unit()

    @cached_property
    def sample(self) -> Sample:
        """Under k-fold, the rows that learners are fitted to and that a blend is weighed on."""
        sample = Sample.of(self.fleet, self.fold, self.context, self.sample_size)
        if self.inputs is not None:
            sample.known_inputs[self.context.features] = self.inputs
        return sample

    def compute_inputs(self) -> None:
        """Fill in `inputs` or, on a large fleet, `drawn`."""
        fleet, features = self.fleet, self.context.features
        if len(fleet.time) <= MOST_INPUT_ROWS:
            self.inputs = features.transform(fleet)
            return
        release_memory()
        rng = np.random.default_rng([self.context.seed, 2])
        rows = np.sort(rng.choice(len(fleet.time), MOST_INPUT_ROWS, replace=False))
        self.drawn = rows, features.at(fleet, rows)

    def own_inputs(self, most: int) -> tuple[Array, Array]:
        """After `compute_inputs`: those of up to `most` rows of `own`, and the unit of each."""
        unit = self.fleet.unit_of_row
        if self.inputs is not None:
            rows = evenly(self.fleet.rows_of(self.split.train), most)
            return self.inputs[rows], unit[rows]
        assert self.drawn is not None
        rows, inputs = self.drawn
        places = evenly(np.flatnonzero(np.isin(unit[rows], self.split.train)), most)
        return inputs[places], unit[rows[places]]

    def calibration_rows(self) -> tuple[Fleet, Array, Array | None]:
        """The calibration units, their rows in `calibration_range`, and any fold of each unit."""
        fleet, fold = self.split.held_out(self.fleet, self.split.calibration, sampled=True)
        low, high = self.calibration_range or (-np.inf, np.inf)
        rows = np.flatnonzero((low <= fleet.rul) & (fleet.rul <= high))
        if not len(rows):
            raise UsageError(
                f"No calibration row has from {low:g} to {high:g} of its life left. Widen "
                "data.calibration_range, or set it to null."
            )
        return fleet, resampled(rows, time_weights(fleet)), fold

    def without(self, fold: int) -> "Training":
        """The units of the other folds, all for training."""
        fleet = self.fleet.select(np.sort(self.split.member_train[fold]))
        every, none = np.arange(len(fleet)), np.arange(0)
        split = Split(every, none, none, [every], [none])
        return replace(self, fleet=fleet, split=split, inputs=None, drawn=None)

    def among(self, units: Array) -> "Training":
        """With only these units, whose numbers rise. Each keeps its role and its fold."""

        def renumbered(group: Array) -> Array:
            return np.searchsorted(units, group[np.isin(group, units)])

        old = self.split
        own, held, calibration = map(renumbered, (old.train, old.val, old.calibration))
        train, val = ([*map(renumbered, sets)] for sets in (old.member_train, old.member_val))
        split = Split(own, held, calibration, train, val, old.out_of_fold)
        return replace(self, fleet=self.fleet.select(units), split=split, inputs=None, drawn=None)

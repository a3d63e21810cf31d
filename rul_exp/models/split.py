"""Dividing the training fleet's units between training, validation and calibration."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.counts import dealt
from rul_exp.data.machines import divisible
from rul_exp.data.source import shuffled_machines
from rul_exp.errors import UsageError

if TYPE_CHECKING:
    from rul_exp.fitting.plan import Plan

# More rows than these add time and no precision.
MOST_HELD_OUT_ROWS = 200_000


@dataclass(frozen=True)
class Split:
    """Unit numbers, disjoint unless the validation units also calibrate.

    Under k-fold all are `train`, and each member's fold validates it.
    """

    train: Array
    val: Array
    calibration: Array
    member_train: list[Array]
    member_val: list[Array]
    out_of_fold: bool = False

    @classmethod
    def of(cls, fleet: Fleet, plan: "Plan") -> "Split":
        uncertainty = plan.recipe.make_uncertainty()
        calibrated = not plan.recipe.make_calibrator().is_identity
        fractions = [plan.val_fraction, (plan.calibration_fraction or 0) * calibrated]
        if uncertainty.out_of_fold:
            fractions = [0, 0]
        least = max(uncertainty.members if uncertainty.out_of_fold else 0, 3)
        fleet = divisible(fleet, least + int(np.count_nonzero(fractions)), "validation")
        # Machines are divided, so that the lives of one stay together. The stream is another than
        # the one that drew the test units.
        order = shuffled_machines(fleet, plan.split_seed + 2**32)
        sizes = [max(round(f * len(order)), 1) if f else 0 for f in fractions]
        *set_aside, kept = np.split(order, np.cumsum(sizes))
        val, calibration, train = (_lives(fleet, machines) for machines in (*set_aside, kept))
        if calibrated and plan.calibration_fraction is None:
            calibration = val

        if len(kept) < least or not all(
            fleet.failed[u].any() or not fleet.failed.any() for u in (train, calibration) if len(u)
        ):
            raise UsageError(
                f"Too few units: {len(order)} are left after the test split, with "
                f"{fleet.failed.sum()} failures. Training needs {least} units, and both it and "
                "calibration need a failed one. Add units, check data.unit and data.event, or try "
                "model=blend uncertainty.folds=3 data.test_fraction=0."
            )
        if uncertainty.out_of_fold:
            # Folds are dealt in turn, so in this order each gets its share of the failures.
            failures = np.bincount(fleet.machine_of_unit, fleet.failed)
            kept = kept[np.argsort(-failures[kept], kind="stable")]
        drawn = uncertainty.training_units(kept, np.random.default_rng(plan.seed))
        member_train = [_lives(fleet, machines) for machines in drawn]
        member_val = [
            train[~np.isin(train, units)] if uncertainty.out_of_fold else val
            for units in member_train
        ]
        return cls(train, val, calibration, member_train, member_val, uncertainty.out_of_fold)

    @classmethod
    def of_counts(cls, fleet: Fleet, plan: "Plan") -> tuple[Fleet, "Split"]:
        """Where rows stand for several units, they are divided too. Returns their pieces."""
        uncertainty, held = plan.recipe.make_uncertainty(), plan.val_fraction
        folded, folds = uncertainty.out_of_fold, uncertainty.members
        shares = [1 / folds] * folds if folded else [held, 1 - held]
        fleet, part = dealt(fleet, shares, plan.split_seed + 2**32)
        if len(set(part)) < np.count_nonzero(shares):
            raise UsageError(
                f"Too few units: {fleet.weights.sum()} are left after the test split. Add units, "
                "check data.count, or try model=weibull uncertainty.folds=2 data.test_fraction=0."
            )
        parts = range(folds if folded else 1)
        train, val = ([np.flatnonzero((part == k) == own) for k in parts] for own in (False, True))
        none = np.arange(0)
        if folded:
            return fleet, cls(np.arange(len(fleet)), none, none, train, val, True)
        return fleet, cls(train[0], val[0], none, train, val)

    def fold_of_unit(self) -> Array:
        """(U,) under k-fold, the member that leaves each unit out."""
        fold = np.empty(len(self.train), dtype=int)
        for member, units in enumerate(self.member_val):
            fold[units] = member
        return fold

    def held_out(self, fleet: Fleet, units: Array, sampled: bool) -> tuple[Fleet, Array | None]:
        """`units`; or, under k-fold, all units and the fold of each. If `sampled`, only enough."""
        groups = self.member_val if self.out_of_fold else [units]
        if sampled:
            most = max(int(MOST_HELD_OUT_ROWS / fleet.lengths.mean()), 100) // len(groups) + 1
            groups = [group[:most] for group in groups]
        fold = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        chosen = fleet.select(np.concatenate([np.sort(group) for group in groups]))
        return chosen, fold if self.out_of_fold else None


def _lives(fleet: Fleet, machines: Array) -> Array:
    """The unit numbers of these machines, in their order and with their repeats."""
    counts = np.bincount(fleet.machine_of_unit)
    lives = np.split(np.argsort(fleet.machine_of_unit, kind="stable"), np.cumsum(counts))
    return np.concatenate([lives[-1], *(lives[machine] for machine in machines)])

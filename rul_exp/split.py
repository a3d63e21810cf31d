"""Dividing the training fleet's units between training, validation and calibration."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.source import shuffled_units
from rul_exp.errors import UsageError
from rul_exp.plan import Plan


@dataclass(frozen=True)
class Split:
    """Disjoint unit numbers. Under k-fold all are `train`, and each member's fold validates it."""

    train: Array
    val: Array
    calibration: Array
    member_train: list[Array]
    member_val: list[Array]

    @classmethod
    def of(cls, fleet: Fleet, plan: Plan) -> "Split":
        uncertainty = plan.recipe.make_uncertainty()
        calibrated = not plan.recipe.make_calibrator().is_identity
        fractions = [plan.val_fraction, plan.calibration_fraction * calibrated]
        if uncertainty.out_of_fold:
            fractions = [0, 0]
        sizes = [max(round(f * len(fleet)), 1) if f else 0 for f in fractions]
        # Another stream than the one that drew the test units.
        order = shuffled_units(fleet, plan.split_seed + 2**32)
        val, calibration, train = np.split(order, np.cumsum(sizes))

        least = max(uncertainty.members if uncertainty.out_of_fold else 0, 3)
        failures = [fleet.failed[units].sum() for units in (train, val, calibration)]
        if (
            len(train) < least
            or failures[0] < 3
            or (np.less(failures[1:], 1) & np.greater(sizes, 0)).any()
        ):
            raise UsageError(
                f"Too few units: {len(fleet)} are left after the test split, "
                f"{fleet.failed.sum()} of them failed. Training needs {least} units, 3 of them "
                "failed, and validation and calibration each need a failed one. Add units, check "
                "data.unit and data.event, or try uncertainty=kfold uncertainty.folds=3."
            )
        member_train = uncertainty.training_units(train, np.random.default_rng(plan.seed))
        member_val = [
            train[~np.isin(train, units)] if uncertainty.out_of_fold else val
            for units in member_train
        ]
        return cls(train, val, calibration, member_train, member_val)

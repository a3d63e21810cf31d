import numpy as np
from support import fleet_of, plan

from rul_exp.models.split import Split


def test_every_fold_gets_its_share_of_the_failures_at_any_size():
    settings = plan()
    for units in (10, 50, 100, 101, 200, 201):
        for failures in {2, 5, units // 10 + 1, units // 5, units // 2, units}:
            fleet = fleet_of([3] * units, np.arange(units) < failures)
            folds = Split.of(fleet, settings).member_val
            assert np.ptp([fleet.failed[fold].sum() for fold in folds]) <= 1
            assert np.ptp([len(fold) for fold in folds]) <= 1

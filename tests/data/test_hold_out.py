from dataclasses import replace

import numpy as np
import pytest
from support import fleet_of, plan

from rul_exp import UsageError
from rul_exp.data.source import hold_out, shuffled_units


def test_the_order_of_units_is_that_of_earlier_runs():
    assert shuffled_units(fleet_of([3] * 8, np.arange(8) < 5), 0).tolist() == [
        2,
        7,
        4,
        3,
        5,
        0,
        6,
        1,
    ]


@pytest.mark.parametrize("seed", range(3))
def test_folds_partition_the_machines_and_share_out_the_failures(seed):
    machines = np.array([f"m{i // 3}" for i in range(60)], dtype=object)
    fleet = replace(fleet_of([3] * 60, np.arange(60) % 12 == 0), machines=machines)
    parts = [hold_out(fleet, 0.2, seed, fold, 5) for fold in range(5)]
    assert sorted(unit for _, test in parts for unit in test.units) == sorted(fleet.units)
    for train, test in [*parts, hold_out(fleet, 0.2, seed)]:
        assert not set(train.machines) & set(test.machines)
        assert (len(test), test.failed.sum()) == (12, 1)
    with pytest.raises(UsageError, match="must be under"):
        hold_out(fleet, 0.2, seed, 5, 5)


def test_two_failures_stay_in_training_unless_every_unit_is_for_test():
    fleet = fleet_of([3] * 10, np.arange(10) < 2)
    train, test = hold_out(fleet, 0.5, 0)
    assert (train.failed.sum(), len(test)) == (2, 5) and len(hold_out(fleet, 1, 0)[1]) == 10


@pytest.mark.parametrize("source", ["demo", "wiener"])
def test_sources_take_no_test_units_or_a_fold(source):
    for option, size in (("data.test_fraction=0", 0), ("data.test_fold=4", 4)):
        dataset = plan(f"data={source}", "data.units=20", option).source.load(0)
        assert (len(dataset.train), len(dataset.test)) == (20 - size, size)

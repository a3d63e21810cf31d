"""At a tie, failures come before censoring."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import fleet_of

from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Labels
from rul_exp.data.labels import watch_of
from rul_exp.data.outcomes import Outcomes
from rul_exp.survival import Steps, kaplan_meier


def monthly(stops, units=400):
    """A sixth of the units fail in each month, and each record stops at one of `stops`."""
    rng = np.random.default_rng(0)
    life, stop = 1 + rng.geometric(1 / 6, units), rng.choice(stops, units)
    return fleet_of(np.minimum(life, stop), life <= stop)


def test_survival_times_watch_is_the_share_still_seen():
    fleet, times = monthly([3, 5, 9]), np.arange(10.0)
    spans = fleet.end - fleet.entry
    alive = Steps(*kaplan_meier(spans, fleet.failed)).at(times)
    assert_allclose(alive * watch_of(fleet).at(times), (spans > times[:, None]).mean(axis=1))


@pytest.mark.parametrize("stops", [[9], [4, 9]])
@pytest.mark.parametrize("step", [1, 0.1])
def test_a_tie_weighs_as_if_the_survivors_were_seen_a_moment_longer(stops, step):
    """Units enter at different ages, so that with steps of 0.1 the ties hold only to rounding."""
    fleet = monthly(stops)
    shift = np.arange(len(fleet)) % 17
    time, end = step * (fleet.time + shift[fleet.unit_of_row]), step * (fleet.end + shift)
    tied = replace(fleet, time=time, end=end)
    untied = replace(tied, end=end + 1e-7 * ~fleet.failed)
    assert_allclose(Labels.of(tied, np.inf).weight, Labels.of(untied, np.inf).weight)

    first = [Outcomes.of(each, fleet.first_rows, 7.9 * step) for each in (tied, untied)]
    assert_allclose(first[0].weight, first[1].weight)
    follow_up = FollowUp()
    follow_up.fit(tied, [], np.inf)
    assert follow_up.length_ == pytest.approx(8 * step)

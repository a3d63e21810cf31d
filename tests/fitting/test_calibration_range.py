"""`data.calibration_range`."""

import numpy as np
import pytest
from support import TINY_DEMO, config, fit, plan, prepare

from rul_exp.calibration import Conformal, Joint
from rul_exp.errors import Unsound, UsageError


@pytest.mark.parametrize(("model", "calibrator"), [("concrete_lstm", Joint), ("tcn", Conformal)])
def test_a_calibrator_sees_exactly_the_rows_in_the_range(model, calibrator, monkeypatch):
    seen, original = [], calibrator.fit
    monkeypatch.setattr(calibrator, "fit", lambda *a: (seen.append(a[1]), original(*a)))
    options = [f"model={model}", f"calibrator={calibrator.__name__.lower()}", *TINY_DEMO]
    experiment = prepare(*options, "data.calibration_range=[3,12]")
    fit(experiment)
    expected = np.tile(np.arange(12, 2, -1), len(experiment.split.calibration))
    np.testing.assert_array_equal(seen[0].labels.rul, expected)
    assert len(seen[0].forecast.mean) == len(expected)


def test_only_lin_and_lis_experiments_on_engines_have_a_range():
    assert plan("experiment=lin_li", "data=fd004").calibration_range == (10, 150)
    for choices in ("data=fd001", "experiment=lin_li data=battery", "experiment=lin_li data=demo"):
        assert config(*choices.split())["data"]["calibration_range"] is None


def test_a_range_that_cannot_be_applied_is_refused():
    with pytest.raises(Unsound, match="still running"):
        prepare("data.calibration_range=[3,12]", "data.censored=0.4", *TINY_DEMO)
    for bounds in ("[12,3]", "[900,1000]"):
        with pytest.raises(UsageError, match="No calibration row"):
            fit(prepare("model=tcn", f"data.calibration_range={bounds}", *TINY_DEMO))

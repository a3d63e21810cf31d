"""Numbers that a saved model reads from the code. To change one is to change stored forecasts."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from rul_exp import losses
from rul_exp.calibration import conformal, follow_up, isotonic
from rul_exp.data.demo import Demo
from rul_exp.features import History, Scaled, Trends, history, trends
from rul_exp.forecast import curve, families, life_law, mixture
from rul_exp.learners import forest, hazards, kernel, linear, regression, scores
from rul_exp.losses import weibull
from rul_exp.models import repairs
from rul_exp.models.blend import prior_use, stack

LIFE = losses.LifeScale(span=100.0, cap=125.0)
LOWER = np.array([0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4])
LEVELS = [*LOWER, 0.5, *(1 - LOWER[::-1])]
FIXED = [
    (curve, {"BODY_KNOTS": 72, "TAIL_KNOTS": 20, "EVEN_SHARE": 0.05, "TAIL_LENGTH": 1000}),
    (curve, {"LEAST_SURVIVAL": 1e-7, "STEPS": 32}),
    (repairs, {"STEPS": 600, "LIVES": 12}),
    (life_law, {"AGE_RESOLUTION": 0.002}),
    (mixture, {"BISECTIONS": 10, "REFINEMENTS": 3}),
    (families, {"TINY": 1e-12, "LOG_2PI": np.log(2 * np.pi)}),
    (follow_up, {"OVERDUE": 0.9, "FADING": 0.3, "LATE_MARGIN": 0.05}),
    (forest, {"PRIOR_WEIGHT": 1e-3}),
    (regression, {"OFFSET": 0.05}),
    (scores, {"SCORES": ndtri(np.linspace(0.01, 0.99, 33))}),
    (stack, {"LEADING": (0.3, 0.5)}),
    (kernel, {"BANDWIDTH": 3}),
    (linear, {"FARTHEST": 5}),
    (hazards, {"FARTHEST": 7}),
    (prior_use, {"OPENING": 0.2, "OUTGROWN": 0.6}),
    (weibull, {"SHAPES": (0.5, 30)}),
    (conformal, {"LEVELS": LEVELS}),
    (conformal, {"WITH_TAILS": [1e-5, 1e-4, 3e-4, 0.001, 0.002, *LEVELS, 0.999, 0.9999]}),
    (isotonic, {"PROBITS": np.arange(-12, 13) / 4}),
    (conformal.Conformal(), {"scale_power": 0.7}),
    (losses.Lube(LIFE), {"level": 0.9}),
    (Scaled(), {"with_regime": False, "with_age": False}),
    (History(), {"scales": [0.03, 0.12, 0.4], "baseline": 0.2, "largest_z_": 10}),
    (Trends(), {"scales": [0.004, 0.02, 0.08, 0.3], "baseline": 0.05, "knee_": 4}),
    (Trends(), {"least_distance_": 0.01, "least_speed_": 0.03}),
]
# The sum of the logarithms of the parameters that each loss makes of the same outputs.
DECODED = [
    (losses.Gaussian(LIFE), 42.4823),
    (losses.Gaussian(LIFE, "softplus"), 41.3541),
    (losses.Gaussian(LIFE, "softplus", 1e-4), 34.2319),
    (losses.Hazard(LIFE), -170.7635),
    (losses.InverseGaussianLoss(LIFE), 6.0956),
    (losses.Lube(LIFE), 47.5856),
    (losses.MeanSquaredError(LIFE), 25.1949),
    (losses.Pinball(LIFE, {0.1, 0.9}), 46.6764),
    (losses.WeibullLoss(LIFE), 15.9797),
]


def test_the_numbers_that_the_format_fixes():
    for owner, numbers in FIXED:
        for name, value in numbers.items():
            assert_allclose(getattr(owner, name), value, rtol=1e-12, err_msg=name)
    for loss, total in DECODED:
        parameters = loss.decode(torch.linspace(-3, 3, 5 * loss.n_outputs).reshape(5, -1))
        found = float((parameters.double().abs() + 1e-3).log().sum())
        assert found == pytest.approx(total, abs=2e-3), loss


@pytest.mark.parametrize(
    ("kind", "module", "name"),
    [
        (History, history, "LARGEST_Z"),
        (Trends, trends, "KNEE"),
        (Trends, trends, "LEAST_DISTANCE"),
        (Trends, trends, "LEAST_SPEED"),
    ],
)
def test_a_changed_constant_moves_new_features_and_not_saved_ones(kind, module, name, monkeypatch):
    fleet = Demo(units=10, life=40, noise=0.1).simulate()[0]
    saved, restored, new = kind(), kind(), kind()
    monkeypatch.setattr(module, name, 0.5)
    saved.fit(fleet)
    before = saved.transform(fleet)
    monkeypatch.undo()
    restored.restore(saved.state())
    new.fit(fleet)
    assert_array_equal(restored.transform(fleet), before)
    assert not np.allclose(new.transform(fleet), before)

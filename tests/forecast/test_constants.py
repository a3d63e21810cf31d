"""A stored model's forecasts depend on no module constant but those that the format fixes."""

import sys

import numpy as np
import pytest
from support import TINY, fit_on
from test_fixed_by_format import FIXED

import rul_exp
from rul_exp.data.demo import Demo
from rul_exp.models.blend.augmentation import damaged

PACKAGES = ("forecast", "features", "calibration", "learners", "models", "networks", "losses")


def free_constants():
    fixed = [(name, getattr(owner, name)) for owner, numbers in FIXED for name in numbers]
    for path, module in list(sys.modules.items()):
        if path.startswith(tuple(f"rul_exp.{package}." for package in PACKAGES)):
            for name, value in vars(module).items():
                numeric = isinstance(value, int | float | tuple | np.ndarray)
                if name.isupper() and numeric and np.asarray(value, object).size:
                    is_fixed = any(name == n and value is v for n, v in fixed)
                    if not is_fixed and not isinstance(np.ravel(np.asarray(value, object))[0], str):
                        yield module, name, value


def changed(value):
    if isinstance(value, tuple):
        return tuple(map(changed, value))
    return value + 1 + value // 2 if isinstance(value, int) else value * 0.6


def test_no_other_constant_moves_a_stored_forecast(monkeypatch):
    fleet = Demo(units=40, life=40, sensors=3, regimes=1, censored=0.4).simulate()[0]
    prior = "+blend.prior={hazards:0.4,linear:0.4,kernel:0.4,wear_path:0.4}"
    model = fit_on(fleet, "model=blend", prior, *TINY)
    assert set(model.model.members) == set(model.model.names)
    model.save("model")
    rows = np.arange(5, len(fleet.time), 19)
    holed = damaged(fleet, rows, list(fleet.channels), 40, np.random.default_rng(0))[0]

    def forecast():
        loaded = rul_exp.load("model")
        asked = [loaded.forecast(fleet, rows), loaded.forecast(holed, holed.last_rows)]
        return np.concatenate([f.quantile(level) for f in asked for level in (0.05, 0.5, 0.95)])

    before, constants = forecast(), list(free_constants())
    assert len(constants) > 40

    def moves(some):
        with monkeypatch.context() as patch:
            for module, name, value in some:
                patch.setattr(module, name, changed(value))
            try:
                return forecast() != pytest.approx(before, rel=1e-5)
            except (ValueError, IndexError):
                return True

    def culprits(some):
        if not moves(some):
            return []
        if len(some) == 1:
            return [(some[0][0].__name__, some[0][1])]
        return culprits(some[: len(some) // 2]) + culprits(some[len(some) // 2 :])

    assert culprits(constants) == [], "Save these with the model, or pin them in FIXED"

"""Simulated lives whose hazard is known, watched up to age 1000."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rul_exp.forecast import LifeLaw

GRID, AGES, HORIZON = np.linspace(0, 5000, 50_001), np.array([700.0, 1000.0]), np.array([300.0])


def weibull(shape, scale):
    return (GRID / scale) ** shape


WEAK_SIXTH = -np.log(5 / 6 + np.exp(-weibull(3, 200)) / 6)
TWO_CAUSES = {
    "bathtub": weibull(0.5, 20_000) + weibull(6, 1400),
    "constant, then wear-out": weibull(1, 4000) + weibull(7, 1350),
    "weak units, then wear-out": WEAK_SIXTH + weibull(5, 1500),
    "weak units, then constant": WEAK_SIXTH + weibull(1, 10_000),
}


def fitted(hazard, seed, units=1500, records="whole"):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(-300, 700, units).clip(0) * (records == "late entry")
    life = np.interp(np.interp(entry, GRID, hazard) + rng.exponential(size=units), hazard, GRID)
    if records == "inspected":
        life = 100 * np.ceil(life / 100)
    stop = np.minimum(entry + 600, 1000) if records == "late entry" else 1000
    return LifeLaw.fit(entry, np.minimum(life, stop), life <= stop)


def risk(law):
    return -np.expm1(-law.cumulative_hazard(AGES, HORIZON)[:, 0])


def true_risk(hazard):
    return -np.expm1(np.interp(AGES, GRID, hazard) - np.interp(AGES + HORIZON, GRID, hazard))


@pytest.mark.parametrize("records", ["whole", "late entry", "inspected"])
@pytest.mark.parametrize("name", TWO_CAUSES)
def test_the_law_follows_the_late_hazard(name, records):
    risks = np.array([risk(fitted(TWO_CAUSES[name], seed, records=records)) for seed in range(8)])
    (within, beyond), truth = risks.mean(axis=0), true_risk(TWO_CAUSES[name])
    assert within == pytest.approx(truth[0], rel=0.15, abs=0.01)
    assert beyond == pytest.approx(truth[1], rel=0.35, abs=0.025)
    assert "wear" not in name or (risks[:, 1] > risks[:, 0]).all()


@pytest.mark.parametrize("units", [30, 1000])
@pytest.mark.parametrize(("shape", "scale"), [(0.6, 5000), (1, 3000), (3, 1200), (8, 1000)])
def test_one_weibull_law_is_seldom_taken_for_two(shape, scale, units):
    laws = [fitted(weibull(shape, scale), seed, units) for seed in range(10)]
    assert np.mean([len(law.early) / len(law.shapes) for law in laws]) < 0.1


def test_a_law_with_two_causes_survives_json():
    law = fitted(TWO_CAUSES["bathtub"], 0)
    assert law.early
    assert_array_equal(risk(LifeLaw(**json.loads(json.dumps(asdict(law))))), risk(law))


def test_a_stored_law_of_one_cause_keeps_its_formula():
    law = LifeLaw(shapes=[1.0, 2.0], exposures=[4.0, 3.0], failures=5, oldest=600.0)
    survival = ((1 + 0.5 / 4) ** -5 + (1 + 0.25 / 3) ** -5) / 2
    assert_allclose(law.hazard(np.zeros(1), HORIZON), -np.log(survival), rtol=1e-6)


@pytest.mark.parametrize(
    ("entry", "end", "failed"),
    [
        ([0, 0], [5, 9], [0, 0]),
        ([0, 0, 0], [7, 7, 7], [1, 1, 1]),
        ([3, 8], [3, 8], [1, 0]),
        ([1e6, 1e6], [1e6 + 1, 1e6 + 2], [1, 1]),
        ([0, 0, 9e8], [1e-3, 2e-3, 1e9], [1, 1, 0]),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_scant_records_give_a_finite_rising_hazard(entry, end, failed):
    law = LifeLaw.fit(np.array(entry, float), np.array(end, float), np.array(failed, bool))
    hazard = law.cumulative_hazard(np.array([0, law.oldest]), law.oldest * np.linspace(0, 1000, 99))
    assert np.isfinite(hazard).all() and (np.diff(hazard) >= 0).all()

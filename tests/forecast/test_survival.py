"""Curves, tails and late entry, against closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import fleet_of, labels_of, weibull_fleet

from rul_exp.calibration import CalibrationSet, Conformal, Isotonic
from rul_exp.data import Labels
from rul_exp.evaluation.scores import crps_and_variance
from rul_exp.forecast import LifeLaw, Mixture, Normal, PointForecast, SurvivalCurve
from rul_exp.forecast.curve import time_grid
from rul_exp.survival import kaplan_meier, mean_excess


def curve_of(law, longest, cap=np.inf):
    times = time_grid(longest)
    return SurvivalCurve(times, -law.logsf(times)[None], cap)


@pytest.mark.parametrize("law", [stats.weibull_min(3, scale=80), stats.lomax(4, scale=500)])
def test_a_curve_is_the_law_that_it_was_read_from(law):
    curve, r = curve_of(law, 150), np.array([60.0])
    assert curve.mean[0] == pytest.approx(law.mean(), rel=0.01)
    assert_allclose(np.ravel(curve.interval(0.9)), law.interval(0.9), rtol=0.01)
    assert curve.cdf(r)[0] == pytest.approx(law.cdf(60), abs=1e-3)
    assert curve.log_prob(r)[0] == pytest.approx(law.logpdf(60), abs=0.06)
    assert curve.after(r).cdf(20)[0] == pytest.approx(1 - law.sf(80) / law.sf(60), abs=2e-3)
    assert curve_of(law, 150, cap=70).mean[0] == pytest.approx(
        law.expect(lambda x: min(x, 70)), rel=2e-3
    )
    x = np.linspace(0, 6000, 600_001)
    crps = np.trapezoid((law.cdf(x) - (x >= 60)) ** 2, x)
    assert crps_and_variance(curve, r)[0][0] == pytest.approx(crps, rel=0.01)


@pytest.mark.parametrize("shape", [0.6, 1, 3])
def test_the_life_law_is_recovered_from_late_entrants(shape):
    fleet, truth = weibull_fleet(shape, censored=0.8, late=True, units=40_000, rows=1)
    ages, horizons = np.array([0.1, 1, 3]), np.array([0.5, 1, 3])

    def error(entry):
        hazard = LifeLaw.fit(entry, fleet.end, fleet.failed).hazard(ages, horizons)
        return np.abs(-np.expm1(-hazard) - truth(ages[:, None], horizons)).max()

    assert error(fleet.entry) < 0.04 and error(0 * fleet.entry) > 0.05


def test_the_life_laws_intervals_hold_with_three_failures():
    rng, times, covered = np.random.default_rng(0), time_grid(1.0), []
    for _ in range(200):
        lives = np.sort(rng.weibull(2, 30))
        law = LifeLaw.fit(np.zeros(30), np.minimum(lives, lives[2]), lives <= lives[2])
        curve = SurvivalCurve(times, law.hazard(np.zeros(1), times), np.inf)
        covered.append(np.diff(stats.weibull_min(2).cdf(np.ravel(curve.interval(0.9))))[0])
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


def test_kaplan_meier_with_late_entry_by_hand():
    ends, failed, entry = (
        np.array([2.0, 4, 5, 6]),
        np.array([1, 1, 0, 1], bool),
        np.array([0, 0, 3, 4.5]),
    )
    assert_allclose(kaplan_meier(ends, failed, entry)[1], [1 / 2, 1 / 4, 0])
    assert_allclose(mean_excess(np.array([1.0, 2, 4]), np.array([0, 1, 1], bool)), [2, 2, 0])


def test_censoring_weights_count_from_the_first_row():
    rng = np.random.default_rng(0)
    lives, withdrawn = rng.integers(20, 100, 500), rng.integers(1, 130, 500)
    new = fleet_of(np.minimum(lives, withdrawn), failed=lives <= withdrawn)
    entry = rng.uniform(0, 1000, 500).round()
    used = replace(new, time=new.time + entry[new.unit_of_row], end=new.end + entry)
    assert_allclose(Labels.of(used, np.inf).weight, Labels.of(new, np.inf).weight)


def calibrated(calibrator, forecast, labels):
    calibrator.fit(CalibrationSet(forecast, labels))
    return calibrator.apply(forecast)


def test_conformal_with_few_units_rules_nothing_out():
    life = np.random.default_rng(0).normal(100, 10, 12)
    forecast = calibrated(Conformal(), PointForecast(np.full(12, 100.0), np.inf), labels_of(life))
    assert 1e-3 < forecast.cdf(life.min() - 3)[0] < 1 / 13
    assert 12 / 13 < forecast.cdf(life.max() + 3)[0] < 1 - 1e-3


@pytest.mark.parametrize("calibrator", [Conformal, Isotonic])
def test_a_calibrator_continues_where_the_records_end(calibrator):
    life = np.random.default_rng(0).exponential(600, 2000)
    seen = Labels(np.minimum(life, 300), life < 300, np.ones(2000), np.arange(2000), np.inf)
    guess = Mixture(Normal(np.full((1, 2000), 350.0), np.full((1, 2000), 200.0)), np.inf)
    forecast = calibrated(calibrator(), guess, seen)
    assert forecast.cdf(900)[0] == pytest.approx(stats.expon(scale=600).cdf(900), abs=0.05)
    assert forecast.mean[0] == pytest.approx(600, rel=0.12)

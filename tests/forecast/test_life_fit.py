"""Counts, intervals and late entry in the estimators, on simulated lives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import isotonic_regression

from rul_exp.forecast import LifeLaw, LognormalFit, WeibullFit
from rul_exp.survival import Lives, kaplan_meier, reverse_kaplan_meier, turnbull

NONE = np.zeros(0)


def mixed(units=200, seed=0):
    """Exact failures, failures between inspections 300 apart, and survivors of age 900."""
    life = np.ceil(1000 * np.random.default_rng(seed).weibull(1.8, units) / 10) * 10
    failed, inspected = life <= 900, np.arange(units) % 2 == 0
    end = np.where(failed, np.where(inspected, np.ceil(life / 300) * 300, life), 900)
    return Lives(0 * end, end - 300 * (inspected & failed), end, failed, np.ones(units))


@pytest.mark.parametrize("kind", [WeibullFit, LognormalFit])
def test_the_fits_agree_with_scipy(kind):
    lives = mixed()
    data = stats.CensoredData(
        lives.end[lives.failed & ~lives.inspected],
        right=lives.end[~lives.failed],
        interval=np.column_stack([lives.last_sound, lives.end])[lives.inspected],
    )
    law = stats.weibull_min if kind is WeibullFit else stats.lognorm
    shape, _, scale = law.fit(data, floc=0)
    fit = kind.of(lives)
    assert_allclose(
        [fit.shape ** (1 if kind is WeibullFit else -1), fit.scale], [shape, scale], 1e-3
    )


def test_the_errors_of_a_complete_sample_are_the_textbook_ones():
    life = 5e-3 * stats.weibull_min(12).ppf((np.arange(2000) + 0.5) / 2000)
    fit = WeibullFit.of(Lives.of(0 * life, life, life > 0))
    error = fit.log_life(-np.expm1([-1.0]), NONE)[1][0]
    found = [fit.shape, fit.std(np.array([0, 1])) * 2000**0.5, error * 12 * 2000**0.5]
    assert_allclose(found, [12, 0.7797, 1.0529], 0.01)


def test_covariates_and_late_entry_are_recovered():
    rng = np.random.default_rng(0)
    x, entry = rng.normal(size=(4000, 2)), rng.uniform(0, 60, 4000)
    scale = 50 * np.exp(x @ [0.5, -0.2])
    life = scale * ((entry / scale) ** 3 + rng.exponential(size=4000)) ** (1 / 3)
    fit = WeibullFit.of(Lives.of(entry, np.minimum(life, entry + 20), life < entry + 20), x)
    truth = [3 * np.log(fit.age / 50), np.log(3), 0.5, -0.2]
    errors = fit.std(np.eye(4))
    assert (np.abs(np.subtract(fit.parameters, truth)) < 3 * errors).all() and errors.max() < 0.06


def test_a_count_is_the_same_as_so_many_rows():
    lives, count = mixed(60), np.random.default_rng(1).integers(1, 9, 60)
    grouped = replace(lives, count=1.0 * count)
    single = Lives(*(np.repeat(array, count) for array in vars(lives).values()))
    assert_allclose(WeibullFit.of(grouped).covariance, WeibullFit.of(single).covariance)
    ages = np.array([0, 250.0, 700])
    for estimate in (
        lambda of: of.survival().at(ages),
        lambda of: kaplan_meier(of.end, of.failed, count=of.count)[1],
        lambda of: reverse_kaplan_meier(of.end, of.failed, count=of.count).survival,
        lambda of: LifeLaw.of(of).cumulative_hazard(ages, ages),
        lambda of: LifeLaw.fit(of.entry, of.end, of.failed, of.count).hazard(ages, ages),
    ):
        assert_allclose(estimate(grouped), estimate(single), 1e-5)


def test_turnbull_is_isotonic_regression_for_single_inspections_and_else_kaplan_meier():
    rng = np.random.default_rng(0)
    seen = np.sort(rng.uniform(0.1, 2, 100))
    failed = rng.weibull(2, 100) < seen
    once = Lives(0 * seen, seen * ~failed, seen, failed, np.ones(100))
    assert_allclose(1 - once.survival().at(seen), isotonic_regression(1.0 * failed).x, atol=0.005)
    late = Lives.of(seen * rng.uniform(0, 0.3, 100), seen, failed)
    assert_allclose(turnbull(late).at(seen), late.survival().at(seen), atol=1e-9)


def test_the_life_law_of_a_million_inspected_units_is_their_weibull_law():
    law, ages = stats.weibull_min(1.5, scale=4), np.arange(5.0)
    count = 1e6 * np.diff(np.append(law.cdf(ages), 1))
    lives = Lives(0 * ages, ages, np.minimum(ages + 1, 4), ages < 4, count)
    found = LifeLaw.of(lives).cumulative_hazard(np.zeros(1), np.array([0.5, 3]))[0]
    assert_allclose(found, -law.logsf([0.5, 3]), 0.02)


@pytest.mark.parametrize(
    ("end", "failed"),
    [([5, 5, 5], [1, 1, 1]), ([1, 2, 3], [0, 0, 1]), ([1, 2], [0, 0]), ([0, 0, 4], [1, 0, 0])],
)
@pytest.mark.parametrize("kind", [WeibullFit, LognormalFit])
def test_lives_that_settle_no_law_still_give_finite_numbers(kind, end, failed):
    fit = kind.of(Lives.of(np.zeros(len(end)), np.array(end, float), np.array(failed, bool)))
    hazard = fit.cumulative_hazard(np.array([0.0, 2]), np.array([1.0, 9]))
    assert np.isfinite([*fit.parameters, *np.ravel(fit.covariance), *hazard.ravel()]).all()
    assert (hazard[0, 1] > 0.1) == any(failed)

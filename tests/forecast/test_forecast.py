import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from rul_exp.forecast import (
    IntervalForecast,
    InverseGaussian,
    Mixture,
    Normal,
    PointForecast,
    QuantileForecast,
    Weibull,
)
from rul_exp.survival import censored_quantiles, kaplan_meier


def column(*values):
    return np.array(values, dtype=float)[:, None]


MIXTURES = {
    "normal": (Normal(column(10, 60), column(8, 20)), [stats.norm(10, 8), stats.norm(60, 20)]),
    "inverse_gaussian": (
        InverseGaussian(column(20, 70), column(0.0625, 0.5)),
        [stats.invgauss(1 / (c * a), scale=c * a**2) for a, c in ((20, 0.0625), (70, 0.5))],
    ),
    "weibull": (
        Weibull(column(30, 80), column(1.5, 6)),
        [stats.weibull_min(1.5, scale=30), stats.weibull_min(6, scale=80)],
    ),
}


@pytest.mark.parametrize("cap", [75.0, np.inf])
@pytest.mark.parametrize("family", MIXTURES)
def test_a_mixture_agrees_with_scipy(family, cap):
    draws, laws = MIXTURES[family]
    forecast = Mixture(draws, cap)

    def mean_of(method, *args):
        return np.mean([getattr(law, method)(*args) for law in laws])

    assert_allclose(forecast.cdf(40.0), mean_of("cdf", 40))
    assert_allclose(np.exp(forecast.log_prob(np.array([40.0]))), mean_of("pdf", 40))
    assert_allclose(forecast.mean, integrate.quad(lambda x: mean_of("sf", x), 0, cap)[0], rtol=1e-6)
    assert_allclose(forecast.parts["aleatoric_var"], mean_of("var"))
    assert_allclose(forecast.parts["epistemic_var"], np.var([law.mean() for law in laws]))
    for level in (0.1, 0.3, 0.6):
        assert_allclose(mean_of("cdf", forecast.quantile(level)[0]), level, atol=1e-7)


def test_the_cap_and_zero_are_atoms():
    forecast = Mixture(Normal(column(50), column(40)), cap=100)
    tail = stats.norm.sf(1.25)
    assert forecast.cdf(100.0) == 1 and forecast.cdf_below(0.0) == 0
    assert_allclose([1 - forecast.cdf_below(100.0), forecast.cdf(0.0)], tail)
    assert_allclose(np.exp([forecast.log_prob(np.array([r])) for r in (0.0, 100.0)]), tail)
    assert forecast.interval(0.9) == (0, 100)


def test_the_inverse_gaussian_cdf_does_not_overflow():
    law = InverseGaussian(column(5000), column(10))
    assert_allclose(law.cdf(np.array([5000.0])), 0.5, atol=2e-3)


def test_the_entropy_split_and_moment_matching():
    matched = Mixture(Normal(column(40, 50), column(2, 4)), np.inf).moment_matched()
    assert_allclose(matched.quantile(0.9), stats.norm(45, np.sqrt(35)).ppf(0.9))
    assert_allclose(matched.parts["aleatoric_entropy"], np.log(8))
    assert_allclose(matched.parts["epistemic_entropy"], np.log(35 / 8))


def test_quantiles_of_a_gaussian_give_that_gaussian():
    law, levels = stats.norm(50, 7), np.array([0.1, 0.5, 0.9])
    forecast = QuantileForecast(levels, law.ppf(levels)[:, None], np.inf, has_density=True)
    assert_allclose(forecast.quantile(0.99), law.ppf(0.99))
    assert_allclose(forecast.cdf(33.0), law.cdf(33))
    assert_allclose(forecast.log_prob(np.array([55.0])), law.logpdf(55))
    assert_allclose(forecast.mean, 50)


@given(st.lists(st.floats(-50, 200), min_size=3, max_size=3), st.floats(0.01, 0.99))
def test_quantile_and_cdf_are_inverses_within_the_cap(values, level):
    values = column(*np.sort(values) + [0, 1e-3, 2e-3])
    forecast = QuantileForecast(np.array([0.1, 0.5, 0.9]), values, cap=125)
    quantile = forecast.quantile(level)
    assert 0 <= quantile <= 125 and 0 <= forecast.mean <= 125
    assert forecast.cdf_below(quantile) - 1e-6 <= level <= forecast.cdf(quantile) + 1e-6


def test_a_kind_gives_nothing_that_it_does_not_know():
    interval = IntervalForecast(np.array([-5.0]), np.array([30.0]), 0.9, cap=20)
    assert interval.interval(0.9) == (0, 20)
    assert interval.interval(0.8) is None
    assert PointForecast(np.array([3.0]), 20).interval(0.9) is None


def test_kaplan_meier_agrees_with_scipy():
    rng = np.random.default_rng(0)
    values, exact = rng.integers(1, 30, 200).astype(float), rng.random(200) < 0.6
    points, survival = kaplan_meier(values, exact)
    reference = stats.ecdf(stats.CensoredData.right_censored(values, ~exact))
    assert_allclose(survival, reference.sf.evaluate(points))
    levels = np.array([0.1, 0.5, 0.77])
    uncensored = censored_quantiles(values, np.ones(200, dtype=bool), levels)
    assert_allclose(uncensored, np.quantile(values, levels, method="inverted_cdf"))

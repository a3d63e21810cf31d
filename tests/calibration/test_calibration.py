import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import labels_of

from rul_exp.calibration import CalibrationSet, Conformal, Isotonic, Joint, StdScaling
from rul_exp.data import Labels
from rul_exp.forecast import IntervalForecast, Mixture, Normal, PointForecast, QuantileForecast


def fitted(calibrator, forecast, labels, fine_tune=None):
    calibrator.fit(CalibrationSet(forecast, labels, fine_tune))
    return calibrator


def miscalibrated(lambda_a, lambda_e, n=8000, cap=np.inf):
    """A mixture of two draws, and lives from it with its two variances multiplied."""
    rng = np.random.default_rng(0)
    centre = rng.uniform(200, 400, n)
    loc, scale = centre + np.array([[-6.0], [6.0]]), np.full((2, n), 4.0)
    life = rng.normal(centre + lambda_e**0.5 * rng.choice([-6, 6], n), 4 * lambda_a**0.5)
    return Mixture(Normal(loc, scale), cap), labels_of(life, cap)


def coverage(forecast, labels, level=0.9, where=True):
    lower, upper = forecast.interval(level)
    return np.mean((lower <= labels.rul) & (labels.rul <= upper), where=where)


@pytest.mark.parametrize("cap", [np.inf, 320])
@pytest.mark.parametrize("factor", [0.25, 4])
def test_one_known_factor_is_recovered(factor, cap):
    forecast, labels = miscalibrated(factor, factor, cap=cap)
    assert fitted(StdScaling(), forecast, labels).lambda_ == pytest.approx(factor, rel=0.06)
    isotonic = fitted(Isotonic(), forecast, labels)
    assert isotonic.lambda_p_ == pytest.approx(factor, rel=0.06)
    assert coverage(isotonic.apply(forecast), labels, 0.8, forecast.mean < 270) == pytest.approx(
        0.8, abs=0.03
    )


@pytest.mark.parametrize(("lambda_a", "lambda_e"), [(0.5, 3), (2, 4), (0.3, 0.6)])
def test_joint_calibration_recovers_both_factors(lambda_a, lambda_e):
    forecast, labels = miscalibrated(lambda_a, lambda_e)
    joint = fitted(Joint(), forecast, labels)
    assert joint.lambda_a_ == pytest.approx(lambda_a, rel=0.07)
    assert joint.lambda_p_ == pytest.approx((16 * lambda_a + 36 * lambda_e) / 52, rel=0.05)
    assert_allclose(joint.apply(forecast).parts["epistemic_var"], 36 * lambda_e, rtol=0.07)


def test_isotonic_keeps_a_tail_beyond_the_residuals_it_saw():
    forecast, labels = miscalibrated(1, 1, n=30)
    calibrated = fitted(Isotonic(), forecast, labels).apply(forecast)
    assert calibrated.log_prob(forecast.mean + 25).min() > -30


def test_joint_parts_stay_non_negative_and_add_up():
    joint = fitted(Joint(), *miscalibrated(6, 1))
    hardly_epistemic = Mixture(Normal(np.array([[99.9], [100.1]]), np.full((2, 1), 4.0)), np.inf)
    parts = joint.apply(hardly_epistemic).parts
    assert joint.lambda_a_ > joint.lambda_p_ and parts["epistemic_var"] == 0
    assert_allclose(parts["aleatoric_var"], joint.lambda_p_ * 16.01)


def test_the_joint_loop_ends_when_settled_or_at_its_bound():
    forecast, labels = miscalibrated(2, 4, n=500)
    assert fitted(Joint(), forecast, labels, lambda *_: forecast).rounds_ == 1
    widths = iter([2, 1, 2, 1])

    def restless(scale, epochs):
        return Mixture(Normal(forecast.draws.loc, next(widths) * forecast.draws.scale), np.inf)

    assert fitted(Joint(max_rounds=3), forecast, labels, restless).rounds_ == 3


def fleet_forecast(rng, kind, units, rows=24, cap=125):
    """Units whose errors persist, and grow with the predicted life, unknown to the forecast."""
    centre = np.tile(np.linspace(5, 170, rows), units)
    unit = np.repeat(np.arange(units), rows)
    error = 0.95 * rng.standard_normal(units)[unit] + 0.3 * rng.standard_normal(len(unit))
    quantiles = np.stack([centre - 2, centre, centre + 5])
    forecast = {
        "point": PointForecast(centre, cap),
        "interval": IntervalForecast(centre - 3, centre + 3, 0.9, cap),
        "quantiles": QuantileForecast(np.array([0.1, 0.5, 0.9]), quantiles, cap),
        "gaussian": Mixture(Normal(centre[None], np.full((1, len(unit)), 3.0)), cap),
    }[kind]
    return forecast, labels_of(centre * np.exp(0.05 + 0.2 * error), cap, unit)


@pytest.mark.parametrize("kind", ["point", "interval", "quantiles", "gaussian"])
def test_conformal_coverage_over_repeated_splits(kind):
    rng, units = np.random.default_rng(0), 40
    test, truth = fleet_forecast(rng, kind, 500)
    bands = [test.mean < 15, (test.mean > 57) & (test.mean < 87), test.mean > 113]
    covered = []
    for _ in range(100):
        forecast = fitted(Conformal(), *fleet_forecast(rng, kind, units)).apply(test)
        covered.append([coverage(forecast, truth, where=band) for band in bands])
    near_failure, middle, at_cap = np.mean(covered, axis=0)
    # The standard error is about 0.012, mostly from the 500 test units.
    assert 0.9 - 1 / (units + 1) <= min(near_failure, middle, at_cap)
    assert max(near_failure, middle) < 0.95


def test_conformal_does_not_take_censoring_for_failure():
    rng = np.random.default_rng(0)
    life, withdrawn = rng.normal(100, 10, 4000), rng.normal(100, 15, 4000)
    known = life <= withdrawn
    seen = Labels(np.minimum(life, withdrawn), known, known * 1.0, np.arange(4000), np.inf)
    forecast = PointForecast(np.full(4000, 90.0), np.inf)
    bounds = fitted(Conformal(), forecast, seen).apply(forecast).interval(0.9)
    assert_allclose([bounds[0][0], bounds[1][0]], [83.55, 116.45], atol=1)


def test_conformal_says_when_units_are_too_few_however_many_rows():
    rng = np.random.default_rng(0)
    few, enough = (fitted(Conformal(), *fleet_forecast(rng, "point", n, 200)) for n in (18, 19))
    assert "it takes 19" in few.caveat(0.9) and few.caveat(0.8) is None
    assert enough.caveat(0.9) is None

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics as sk
from support import fleet_of, labels_of

from rul_exp.data import Labels
from rul_exp.evaluation.maintenance import Costs, Replay, compare_policies, outcome
from rul_exp.evaluation.metrics import by_band, confidence_intervals, cwc, summarise
from rul_exp.evaluation.prognostics import prognostic_metrics, prognostic_rows
from rul_exp.evaluation.scores import score_rows
from rul_exp.forecast import IntervalForecast, Mixture, Normal, PointForecast


def gaussian(mean, std, cap=np.inf):
    return Mixture(Normal(*np.broadcast_arrays(mean[None], std)), cap)


def test_every_metric_against_an_independent_value():
    rng = np.random.default_rng(0)
    mean, std = rng.uniform(100, 200, 400), rng.uniform(3, 12, 400)
    rul = mean + rng.normal(2, 9, 400)
    got = summarise(score_rows(gaussian(mean, std), labels_of(rul)))

    law, z = stats.norm(mean, std), (rul - mean) / std
    lower, upper = law.interval(0.9)
    picp, pinaw = np.mean(abs(z) <= 1.6448536), np.mean(upper - lower) / (rul.max() - rul.min())
    pinballs = [sk.mean_pinball_loss(rul, law.ppf(q), alpha=q) for q in (0.05, 0.95, 0.1, 0.9)]
    expected = {
        "rmse": sk.root_mean_squared_error(rul, mean),
        "mae": sk.mean_absolute_error(rul, mean),
        "mape": 100 * sk.mean_absolute_percentage_error(rul, mean),
        "rmsle": sk.root_mean_squared_log_error(rul, mean),
        "r2": sk.r2_score(rul, mean),
        "median_ae": sk.median_absolute_error(rul, mean),
        "score": sum(np.e ** (d / 10) - 1 if d > 0 else np.e ** (-d / 13) - 1 for d in mean - rul),
        "nll": -law.logpdf(rul).mean(),
        "crps": np.mean(std * (z * (2 * law.cdf(rul) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)),
        "picp_90": picp,
        "width_90": np.mean(upper - lower),
        "pinaw_90": pinaw,
        "nmpiw_95": np.mean(2 * 1.959964 * std) / (rul.max() - rul.min()),
        "cwc_90": pinaw + np.exp(50 * (0.9 - picp)),
        "interval_score_90": 20 * (pinballs[0] + pinballs[1]),
        "pinball_10": pinballs[2],
        "pinball_90": pinballs[3],
        "ece": sum((np.mean(law.cdf(rul) <= m / 20) - m / 20) ** 2 for m in range(1, 20)),
        "sharpness": np.mean(std**2),
        "cv": stats.variation(std, ddof=1),
    }
    assert {name: got[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert cwc(0.2, 0.93, 0.9) == 0.2


def test_a_true_forecast_is_calibrated_although_half_the_labels_tie_at_the_cap():
    rng = np.random.default_rng(0)
    mean = rng.uniform(50, 200, 20000)
    labels = labels_of(rng.normal(mean, 20), cap=125)
    scores = score_rows(gaussian(mean, 20.0, 125), labels)
    assert summarise(scores)["ece"] < 1e-3
    one, other = (np.clip(rng.normal(mean, 20), 0, 125) for _ in range(2))
    by_sampling = np.mean(abs(one - labels.rul) - abs(one - other) / 2)
    assert summarise(scores)["crps"] == pytest.approx(by_sampling, rel=0.03)


def test_metrics_that_a_kind_cannot_give_are_absent():
    rul = np.array([0.0, 10, 20])
    point = summarise(score_rows(PointForecast(rul + 1, 125), labels_of(rul)))
    interval = summarise(score_rows(IntervalForecast(rul - 1, rul + 1, 0.9, 125), labels_of(rul)))
    assert point["mape"] == pytest.approx(7.5)
    assert "picp_90" not in point and interval["picp_90"] == 1
    assert not {"crps", "nll", "ece", "picp_80"} & set(interval)


def test_censored_units_do_not_bias_the_metrics():
    rng = np.random.default_rng(0)
    lives, withdrawn = rng.integers(20, 100, 4000), rng.integers(1, 130, 4000)
    fleet = fleet_of(np.minimum(lives, withdrawn), failed=lives <= withdrawn)
    labels = Labels.of(fleet, np.inf)
    truth = (lives[fleet.unit_of_row] - fleet.time).mean()
    estimate = -summarise(score_rows(PointForecast(0 * fleet.time, np.inf), labels))["bias"]
    assert estimate == pytest.approx(truth, rel=0.03)
    assert labels.rul[labels.known].mean() < 0.9 * truth


def test_a_censored_unit_that_outlives_the_cap_has_a_known_label():
    labels = Labels.of(fleet_of([5, 3], failed=[False, True]), cap=3)
    assert labels.rul.tolist() == [3, 3, 2, 1, 0, 2, 1, 0]
    assert labels.known.tolist() == [1, 1, 0, 0, 0, 1, 1, 1]
    assert labels.exact.tolist() == [0, 0, 0, 0, 0, 1, 1, 1]


def test_confidence_intervals_count_units_and_not_rows():
    error, unit = np.random.default_rng(0).exponential(5, 60), np.repeat(np.arange(60), 30)
    labels = labels_of(np.full(len(unit), 100.0), unit=unit)
    got = confidence_intervals(score_rows(PointForecast(100 + error[unit], np.inf), labels))
    expected = stats.bootstrap((error,), np.mean, method="percentile", rng=0).confidence_interval
    assert_allclose([got["mae_ci_low"], got["mae_ci_high"]], expected, rtol=0.03)


def test_bands_divide_the_rows():
    rul = np.arange(126.0)
    bands = by_band(score_rows(PointForecast(rul, 125), labels_of(rul)), "rul", span=125)
    sizes = {name: band["n"] for name, band in bands.items()}
    assert sizes == {"0-30": 31, "30-60": 30, "60-90": 30, "over_90": 35}


def test_prognostic_metrics_of_a_forecast_that_is_always_five_late():
    fleet = fleet_of([101])
    got = prognostic_metrics(prognostic_rows(fleet, PointForecast(fleet.rul + 5, np.inf)))
    assert [got[f"alpha_lambda_{p}"] for p in (50, 70, 90)] == [1, 1, 0]
    assert got["relative_accuracy_90"] == pytest.approx(0.5)
    assert got["prognostic_horizon"] == 100


def test_the_cost_of_a_policy_by_hand():
    got = outcome(np.array([80, 80.0]), np.array([100, 60.0]), np.ones(2), Costs(1, 10))
    assert got == {"cost_rate": 11 / 140, "failures": 1, "life_unused": 10}


@pytest.mark.parametrize("lead_time", [0, 15])
def test_a_true_forecast_is_nearly_perfect_foresight(lead_time):
    rng = np.random.default_rng(0)
    fleets = [fleet_of(rng.integers(100, 300, 40)) for _ in range(2)]
    tuning, scored = (Replay.of(f, PointForecast(f.rul, np.inf)) for f in fleets)
    table = compare_policies([(tuning, scored)], Costs(lead_time=lead_time))
    rate = table["cost_rate"]
    assert rate["perfect"] == pytest.approx(1 / scored.life.mean())
    assert rate["perfect"] < rate["forecast"] < 1.05 * rate["perfect"] < rate["fixed_age"]
    assert table["failures"]["forecast"] == 0 and table["threshold"]["forecast"] > lead_time
    others = compare_policies([(tuning, scored.take(slice(3)))], Costs(lead_time=lead_time))
    assert others["threshold"].equals(table["threshold"])

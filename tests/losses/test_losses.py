import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from rul_exp.losses import (
    Gaussian,
    Homoscedastic,
    InverseGaussianLoss,
    LifeScale,
    Lube,
    Pinball,
    Targets,
    WeibullLoss,
)

LIFE = LifeScale(span=100.0, cap=125.0)


def targets(rul, known=True):
    rul = torch.as_tensor(rul, dtype=torch.float32)
    known = torch.as_tensor(known).expand(len(rul))
    return Targets(rul, known, known & (rul < LIFE.cap))


@pytest.mark.parametrize(
    ("loss", "parameters", "law"),
    [
        (Gaussian(LIFE), [60, 20], stats.norm(60, 20)),
        (InverseGaussianLoss(LIFE), [60, 0.1], stats.invgauss(1 / 6, scale=360)),
        (WeibullLoss(LIFE), [60, 2.5], stats.weibull_min(2.5, scale=60)),
    ],
)
def test_likelihoods_agree_with_scipy_for_failures_censoring_and_the_cap(loss, parameters, law):
    rows = targets([30, 70, 70, 125], known=[True, True, False, True])
    nll = loss.objective(torch.tensor([parameters] * 4, dtype=torch.float32), rows).numpy()
    # Densities drop a constant, so they are compared by their difference.
    assert_allclose(nll[0] - nll[1], law.logpdf(70) - law.logpdf(30), rtol=1e-4)
    assert_allclose(nll[2:], -law.logsf([70, 125]), rtol=1e-4)


@pytest.mark.parametrize("kind", [Gaussian, InverseGaussianLoss, WeibullLoss])
@pytest.mark.parametrize("known", [True, False])
def test_losses_and_gradients_stay_finite_far_in_the_tails(kind, known):
    loss, extremes = kind(LifeScale(100.0)), torch.tensor([-50.0, -3, 0, 3, 50])
    grid = torch.cartesian_prod(extremes, extremes, torch.tensor([0.0, 1e-3, 100, 1e4]))
    outputs = grid[:, :2].clone().requires_grad_()
    flag = torch.full((len(grid),), known)
    total = loss.objective(loss.decode(outputs), Targets(grid[:, 2], flag, flag)).sum()
    total.backward()
    assert total.isfinite() and outputs.grad.isfinite().all()


@pytest.mark.parametrize("kind", [Gaussian, Homoscedastic])
def test_sigma_can_reach_the_errors_when_labels_are_not_scaled(kind):
    loss, rows = kind(LifeScale(100.0, scaled=False)), targets([20, 80])
    outputs = torch.tensor([[49.5, 1 + np.log(30)]] * 2, dtype=torch.float32)
    loss.refit(loss.decode(outputs), rows)
    assert_allclose(loss.decode(outputs), [[50, 30]] * 2, rtol=1e-3)


def test_the_variance_decay_is_in_cycles():
    parameters, rows = torch.tensor([[50.0, 3.0]]), targets([50])
    plain, decayed = (Gaussian(LIFE, decay=d).objective(parameters, rows) for d in (0, 0.5))
    assert_allclose(decayed - plain, 0.5 * 3**4)


def test_pinball_agrees_with_scikit_learn_and_cannot_cross():
    torch.manual_seed(0)
    loss, rul = Pinball(LIFE, {0.1, 0.5, 0.9}), 100 * torch.rand(50)
    quantiles = loss.decode(torch.randn(50, 3))
    assert (quantiles.diff() >= 0).all()
    expected = sum(
        mean_pinball_loss(rul, quantiles[:, i], alpha=q) for i, q in enumerate(loss.levels)
    )
    assert_allclose(100 * loss.objective(quantiles, targets(rul)).mean(), expected, rtol=1e-5)


@pytest.mark.parametrize("censored", [False, True])
def test_refitting_recovers_c_and_sigma(censored):
    rng = np.random.default_rng(0)
    mean = rng.uniform(40, 80, 20000)
    withdrawn = rng.uniform(0, 120, 20000) if censored else np.inf
    cases = [
        (InverseGaussianLoss(LIFE), rng.wald(mean, 0.0625 * mean**2), {"c": 0.0625}),
        (Homoscedastic(LIFE), rng.normal(mean, 7), {"sigma": 7}),
    ]
    for loss, life, expected in cases:
        known = torch.tensor(life <= withdrawn)
        rows = Targets(torch.tensor(np.minimum(life, withdrawn)).float(), known, known)
        loss.refit(torch.tensor(np.c_[mean, np.ones(20000)]).float(), rows)
        assert loss.figures() == pytest.approx(expected, rel=0.04)


def test_lube_by_hand_and_its_weight_follows_coverage():
    loss, bounds = Lube(LIFE), torch.tensor([[40.0, 60.0]] * 2)
    weight = loss.figures()["miss_weight"]
    expected = [0.05 + 0.1, 0.2 + weight * np.exp(0.5) + 0.1]
    assert_allclose(loss.objective(bounds, targets([55, 70])), expected, rtol=1e-5)
    loss.refit(bounds, targets([55, 70]))
    raised = loss.figures()["miss_weight"]
    loss.refit(bounds, targets([55, 45]))
    assert weight < raised > loss.figures()["miss_weight"]

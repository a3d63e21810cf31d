"""What may inform a fit, and what the default model achieves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file
from support import QUICK, TINY_DEMO, fit, frame_of, plan, prepare, read_json, small

from rul_exp import UsageError
from rul_exp.data import Dataset, Fleet, Source
from rul_exp.data.demo import Demo
from rul_exp.data.source import hold_out
from rul_exp.fitting.experiment import Experiment
from rul_exp.options import options
from rul_exp.prediction.storage import save_predictor


class Given(Source):
    def __init__(self, train, test):
        self.dataset = Dataset(train, test)

    def load(self, split_seed):
        return self.dataset


def fit_on(train, test, *overrides):
    return fit(Experiment.prepare(replace(plan(*overrides), source=Given(train, test))))


def saved(predictor):
    save_predictor(predictor, Path("model"))
    description = read_json("model/model.json")
    arrays = load_file("model/tensors.safetensors")
    # skops names what it saves by its address in memory, so that is compared by its forecasts.
    fitted = {name: array.tobytes() for name, array in arrays.items() if array.dtype != np.uint8}
    return description | {"sha256": None}, fitted


@pytest.mark.parametrize("model", [name for name in options("model") if name != "module"])
def test_changing_the_test_units_changes_nothing_that_was_fitted(model):
    train, test = hold_out(Demo(units=20, life=30, sensors=3).simulate()[0], 0.2, 0)

    def fitted(train, test):
        predictor = fit_on(train, test, *small(f"model={model}"))
        return saved(predictor), predictor.forecast(train, train.first_rows).mean.tolist()

    original = fitted(train, test)
    other_test = replace(test, values=-50 * test.values, end=test.end + 40).select(np.arange(2))
    assert fitted(train, other_test) == original
    if model == "blend":
        assert fitted(replace(train, end=train.end + 1), test) != original


def test_the_sets_of_units_are_disjoint():
    split = prepare("model=concrete_lstm").split
    assert sorted(np.concatenate([split.train, split.val, split.calibration])) == list(range(96))
    folded = prepare().split
    assert sorted(np.concatenate(folded.member_val)) == list(range(96))
    for train, val in zip(folded.member_train, folded.member_val, strict=True):
        assert not set(train) & set(val)


def test_too_few_units_are_refused():
    with pytest.raises(UsageError, match="Too few units"):
        prepare("data.units=4")


def test_the_best_epoch_is_restored(tmp_path):
    options = "model=lstm fit.lr=0.3 fit.schedule=constant trainer.max_epochs=6".split()
    experiment = prepare(*TINY_DEMO, *options)
    predictor, curves = experiment.fit(tmp_path)
    losses = [epoch["val/loss"] for epoch in curves["training"]]
    held = experiment.held_out(predictor, experiment.split.val)
    error = (held.forecast.value - held.labels.rul) / predictor.life.span
    assert np.mean(error**2) == pytest.approx(min(losses), rel=1e-4) and min(losses) < losses[-1]


def test_the_last_fifth_of_the_epochs_is_averaged():
    def weights(epochs, keep):
        options = f"model=lstm fit.schedule=constant fit.keep={keep} trainer.max_epochs={epochs}"
        return fit(prepare(*TINY_DEMO, *options.split())).members[0].network.head.weight.detach()

    last_three = np.array([weights(epochs, "last").numpy() for epochs in (13, 14, 15)])
    assert np.ptp(last_three, axis=0).max() > 1e-3
    np.testing.assert_allclose(weights(15, "average"), last_three.mean(axis=0), atol=1e-6)


def test_patience_counts_from_its_epoch(tmp_path):
    options = "model=lstm fit.lr=1e-30 fit.patience=2 fit.patience_from=3 trainer.max_epochs=9"
    assert len(prepare(*TINY_DEMO, *options.split()).fit(tmp_path)[1]["training"]) == 5


def test_censored_units_are_worth_keeping():
    """A fleet as it stands today: units are 130 to 230 cycles old, and half have failed."""
    fleet = Demo(units=500).simulate()[0]
    whole, test = fleet.select(np.arange(200)), fleet.select(np.arange(200, 500))
    today, truth = np.random.default_rng(0).integers(130, 230, 200), test.rul
    seen = frame_of(whole)[whole.time <= today[whole.unit_of_row]]
    train = replace(Fleet.from_frame(seen, "unit", "cycle"), failed=whole.end <= today)
    assert train.failed.mean() == pytest.approx(0.5, abs=0.05)
    fleets = {
        "kept": train,
        "dropped": train.select(np.flatnonzero(train.failed)),
        "as failed": replace(train, failed=np.ones(200, dtype=bool)),
    }
    options = [*QUICK, "data.cap=null", "trainer.max_epochs=5"]
    forecasts = {name: fit_on(f, test, *options).forecast(test) for name, f in fleets.items()}
    rmse = {name: np.sqrt(np.mean((f.mean - truth) ** 2)) for name, f in forecasts.items()}
    assert rmse["kept"] < 0.9 * min(rmse["dropped"], rmse["as failed"])
    lower, upper = forecasts["kept"].interval(0.9)
    assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(0.9, abs=0.05)


def test_the_default_model_on_real_engines(real_data):
    experiment = prepare("data=fd003", "trainer.enable_progress_bar=false")
    metrics = experiment.evaluate(fit(experiment)).metrics
    assert metrics["test/n"] == 100 and metrics["test_all/n"] == 16596
    assert metrics["val/rmse"] < 8.5 and metrics["test/rmse"] < 11
    assert 0.84 <= metrics["test/picp_90"] <= 0.98
    assert metrics["test_uncapped/rmse"] > metrics["test/rmse"]

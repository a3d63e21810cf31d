"""Every option on tiny data, through training, evaluation, saving and loading."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import TINY, TINY_DEMO, config, fit, frame_of, plan, prepare, small

import rul_exp
from rul_exp.data import Dataset, Source
from rul_exp.errors import Unsound, UsageError
from rul_exp.fitting.experiment import Experiment
from rul_exp.fitting.soundness import check_parts
from rul_exp.options import options
from rul_exp.prediction.storage import save_predictor

ESTIMATORS = {
    "age_only": ["quantile"],
    "boosted_trees": ["mse", "quantile"],
    "survival_forest": ["hazard"],
    "svr": ["mse", "gaussian", "homoscedastic"],
    "css_lube": ["lube"],
    "sklearn": ["mse"],
}
WITHOUT_A_LOSS = ["forest", "linear", "kernel", "hazards", "wear_path", "weibull", "trend_renewal"]
OTHERS = (*ESTIMATORS, *WITHOUT_A_LOSS, "blend", "module")
NEURAL = [name for name in options("model") if name not in OTHERS]


def walk(*choices):
    experiment = prepare(*small(*choices))
    predictor = fit(experiment)
    result = experiment.evaluate(predictor)
    scored = result.test.table()
    assert scored["rul_mean"].between(0, experiment.plan.cap).all()
    assert not (scored["lower"] > scored["upper"]).any()
    assert np.isfinite(list(result.metrics.values())).all() and "test/rmse" in result.metrics

    # One unit, cut short: neither later rows nor other units may matter.
    save_predictor(predictor, Path("model"))
    unit = scored["unit"].iloc[-1]
    table = frame_of(experiment.dataset.test).query("unit == @unit").head(9)
    reloaded = rul_exp.load("model").predict(table, every_row=True)
    columns = [name for name in scored if name not in ("unit", "rul_true")]
    expected = scored[scored["unit"] == unit].head(9)
    np.testing.assert_allclose(reloaded[columns], expected[columns], rtol=2e-3, atol=2e-3)
    return predictor


# A model sees only a loss's number of outputs, so each takes every third loss.
PAIRS = [(m, loss) for i, m in enumerate(NEURAL) for loss in [*options("loss")][i % 3 :: 3]]


@pytest.mark.parametrize(("model", "loss"), PAIRS)
def test_the_neural_models_take_other_losses(model, loss):
    walk(f"model={model}", f"loss={loss}", "calibrator=none")


@pytest.mark.parametrize("model", ESTIMATORS)
def test_the_other_models_with_their_losses(model):
    for loss in ESTIMATORS[model]:
        walk(f"model={model}", f"loss={loss}")
    walk(f"model={model}", "uncertainty=bootstrap", "calibrator=conformal")


@pytest.mark.parametrize("model", WITHOUT_A_LOSS)
def test_a_model_without_a_loss_stands_alone_and_takes_no_calibrator(model):
    walk(f"model={model}")
    with pytest.raises(Unsound, match="calibrator=none"):
        prepare(f"model={model}", "calibrator=conformal")


@pytest.mark.parametrize(
    "choice",
    [
        "loss=mse",
        "blend.members=[linear]",
        "blend.members=[network,forest]",
        "blend.members=[history_mlp,survival_forest,concrete_lstm]",
    ],
)
def test_the_blend_takes_other_parts(choice):
    walk("model=blend", choice)
    with pytest.raises(Unsound, match="uncertainty=kfold"):
        prepare("model=blend", "uncertainty=ensemble")


@pytest.mark.parametrize("model", NEURAL)
def test_every_neural_model_takes_dropout_and_joint_calibration(model):
    choices = ["loss=gaussian", "uncertainty=mc_dropout", "calibrator=joint", "model.dropout=0.2"]
    walk(f"model={model}", *choices)


@pytest.mark.parametrize("uncertainty", options("uncertainty"))
@pytest.mark.parametrize("loss", ["mse", "gaussian", "quantile", "lube"])
def test_each_uncertainty_and_calibrator_works_or_is_refused(loss, uncertainty):
    sound = {
        "none": True,
        "conformal": True,
        "isotonic": loss not in ("mse", "lube"),
        "std_scaling": loss == "gaussian",
        "joint": loss == "gaussian" and uncertainty not in ("none", "kfold"),
    }
    assert set(sound) == set(options("calibrator"))
    for calibrator in sound:
        choices = f"loss={loss} uncertainty={uncertainty} calibrator={calibrator} model.dropout=0.1"
        choices += " model=history_mlp"
        if sound[calibrator]:
            walk(*choices.split())
        else:
            with pytest.raises(Unsound, match="Use "):
                prepare(*choices.split())


@pytest.mark.parametrize("features", [name for name in options("features") if name != "age"])
def test_any_model_takes_any_features(features):
    walk("model=lstm", f"features={features}")


@pytest.mark.parametrize("loss", options("loss"))
def test_a_loss_uses_censored_units_or_refuses_them(loss):
    choices = ["model=history_mlp", f"loss={loss}", "data.censored=0.4", *TINY_DEMO]
    if loss in ("mse", "quantile", "lube"):
        with pytest.raises(Unsound, match="censored.*Use loss=gaussian"):
            prepare(*choices)
    else:
        experiment = prepare(*choices)
        table = experiment.evaluate(fit(experiment)).test.table()
        assert table["rul_true"].isna().any()
        assert table["rul_true"].isna().equals(table["rul_at_least"].notna())


@pytest.mark.parametrize("name", options("experiment"))
def test_every_experiment_is_sound(name):
    check_parts(plan(f"experiment={name}"))
    assert config(f"experiment={name}")["data"]["_target_"] != config()["data"]["_target_"]


@pytest.mark.parametrize("name", [name for name in options("experiment") if "_ood" not in name])
def test_every_experiment_runs(name):
    walk(f"experiment={name}", "data=demo")


@pytest.mark.parametrize("name", [name for name in options("experiment") if "_ood" in name])
def test_every_study_of_another_fleet_runs(name, real_data):
    experiment = prepare(*(arg for arg in small(f"experiment={name}") if arg[:5] != "data."))
    metrics = experiment.evaluate(fit(experiment)).metrics
    assert experiment.other_fleets
    assert all(0 < metrics[f"ood/{other}/auroc"] <= 1 for other in experiment.other_fleets)


def test_an_experiments_values_follow_the_options_they_belong_to():
    for name in ("lin_li", "lin_li_vae"):
        battery = plan(f"experiment={name}", "data=battery")
        assert (battery.fit.lr, battery.fit.batch_size, battery.hardware.max_epochs) == (
            5e-4,
            200,
            60,
        )
    assert plan("experiment=lin_li", "data=fd003").cap == np.inf
    assert plan("model=concrete_lstm", "data=fd003").cap == 125
    assert config("model=concrete_lstm")["uncertainty"]["samples"] == 20
    assert "samples" not in config("model=concrete_lstm", "uncertainty=ensemble")["uncertainty"]
    for name in ("lin_li", "lin_li_lstm", "lin_li_homoscedastic", "lin_li_vae"):
        assert plan(f"experiment={name}", "data=fd004").fit.scale_labels
    paper = config("experiment=lin_li")
    assert (paper["uncertainty"]["samples"], paper["model"]["hidden"]) == (50, 64)
    for name in (name for name in options("experiment") if name.startswith("lin_li")):
        model = config(f"experiment={name}")["model"]
        assert (model["window"], model["pool"]) == (50, 5), "method and baselines must read alike"
    check_parts(plan("experiment=lin_li", "model=lstm"))
    assert config("experiment=zhao_gaussian_wide")["loss"]["decay"] == 1e-5
    assert "decay" not in config("experiment=zhao_gaussian_wide", "loss=mse")["loss"]
    assert config("experiment=srinivasan_ood")["uncertainty"]["members"] == 15


def test_another_fleet_is_told_apart_by_epistemic_uncertainty():
    # The second differs from the test units only in which units of the same fleet it holds.
    other = ["+data@ood.other=demo", "ood.other.seed=1", "+data@ood.same=demo"]
    other += ["ood.same.test_fold=1", "data.test_fold=0"]
    experiment = prepare(*other, *TINY, "fit.steps_per_epoch=50")
    metrics = experiment.evaluate(fit(experiment)).metrics
    assert metrics["ood/same/auroc"] == pytest.approx(0.5, abs=0.12)
    assert metrics["ood/same/flagged"] < 0.05
    assert metrics["ood/other/auroc"] > 0.9 and metrics["ood/other/flagged"] > 0.9


def test_a_fleet_that_differs_only_in_its_scale_is_familiar_on_its_own():
    base = prepare(*TINY)
    shifted = [
        replace(f, values=3 * f.values + 50) for f in (base.dataset.train, base.dataset.test)
    ]

    class Shifted(Source):
        def load(self, split_seed):
            return Dataset(*shifted)

    others = {"other_sources": {"raw": Shifted(), "own": Shifted()}, "own_scale": ("own",)}
    experiment = Experiment.prepare(replace(base.plan, **others))
    result = experiment.evaluate(fit(experiment))
    assert result.metrics["ood/own/auroc"] == pytest.approx(0.5, abs=0.02)
    assert result.metrics["ood/raw/auroc"] > 0.9
    assert list(result.probes) == ["training", "test", "raw", "own"]
    with pytest.raises(UsageError, match="own_scale needs training units"):
        prepare("+data@ood.all=demo", "ood.all.test_fraction=1", "+ood.all.own_scale=true", *TINY)


def test_own_scale_leaves_out_a_channel_that_varies_only_in_the_other_fleet(real_data):
    study = ["data=fd001", "ood=fd003", "+ood.fd003.own_scale=true"]
    experiment = prepare("model=history_mlp", *study)
    ours, theirs = experiment.features, experiment.other_features["fd003"]
    assert np.ptp(experiment.other_fleets["fd003"].readings(["sensor_10"])) > 0
    assert theirs.channels_ == ours.channels_ and "sensor_10" not in ours.channels_
    assert not np.allclose(theirs.scale_, ours.scale_, rtol=0.1)


def test_validation_units_can_calibrate_too():
    options = ["model=concrete_lstm", "data.val_fraction=0.2", "data.calibration_fraction=null"]
    shared, plain = prepare(*options).split, prepare(*options, "calibrator=none").split
    assert list(shared.calibration) == list(shared.val) == list(plain.val) != []
    assert list(shared.train) == list(plain.train) and not len(plain.calibration)
    with pytest.raises(Unsound, match="calibrator needs units"):
        prepare(*options, "data.val_fraction=0")


def test_validation_rows_in_the_range_of_the_test_engines(real_data):
    experiment = prepare("model=age_only", "data=fd001", "data.cap=null")
    predictor = fit(experiment)
    val = experiment.validation(predictor)[1]
    rul = val.fleet.rul
    error = (val.forecast.mean - rul)[(rul >= 10) & (rul <= 150)]
    metrics = experiment.evaluate(predictor).metrics
    assert metrics["val/in_range/rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert metrics["val/in_range/n"] == len(error) < metrics["val/n"]

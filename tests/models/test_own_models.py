"""A user's regressor, module, learner or model gets all that the built-in ones get."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from support import QUICK, cli, frame_of, read_json
from torch import nn

import rul_exp
from rul_exp import Learner, Model, SurvivalCurve, UsageError
from rul_exp.data.demo import Demo

BRIEF = [*QUICK, "trainer.max_epochs=4", "uncertainty.folds=3"]


@pytest.fixture(scope="module")
def table():
    return frame_of(Demo(units=60, sensors=3, regimes=1, life=40).simulate()[0])


class Gru(nn.Module):
    def __init__(self, inputs, outputs, hidden: int = 8):
        super().__init__()
        self.gru, self.out = nn.GRU(inputs, hidden, batch_first=True), nn.Linear(hidden, outputs)

    def forward(self, x):
        return self.out(self.gru(x)[0][:, -1])


class Rows(nn.Sequential):
    """It cannot take windows."""

    def __init__(self, n_inputs, n_outputs):
        layers = nn.Linear(n_inputs, 16), nn.BatchNorm1d(16), nn.ReLU(), nn.Dropout(0.1)
        super().__init__(*layers, nn.Linear(16, n_outputs))


class ConstantRate(Model):
    def fit(self, training):
        own = training.own
        self.rate_ = np.float32(own.failed.sum() / (own.end - own.entry).sum())

    def forecast(self, fleet, rows):
        hazard = np.tile(self.rate_ * self.times, (len(rows), 1))
        return SurvivalCurve(self.times, hazard, self.context.cap)


class Forgetful(Learner):
    rate = 1.0

    def fit(self, cases, setting, seed):
        self.rate = 1 / cases.rul.mean()

    def hazard(self, x, age, setting):
        return np.tile(self.rate * setting.times, (len(x), 1))


class KeepsAnObject(ConstantRate):
    def fit(self, training):
        super().fit(training)
        self.ridge_ = Ridge()


class GivesAnArray(ConstantRate):
    def forecast(self, fleet, rows):
        return np.ones(len(rows))


@pytest.mark.parametrize(
    ("model", "overrides"),
    [
        (ExtraTreesRegressor(10, min_samples_leaf=5), []),
        (make_pipeline(StandardScaler(), Ridge()), []),
        (Gru, ["model.window=4", "+model.hidden=12"]),
        (Rows, []),
        (Rows, ["model=blend", "blend.members=[network,linear]"]),
    ],
)
def test_it_is_calibrated_scored_and_saved_without_pickle(table, model, overrides):
    fitted = rul_exp.fit(table, *overrides, *BRIEF, model=model)
    assert fitted.metrics["test/skill"] < 1 and 0.78 < fitted.metrics["test/picp_90"] < 0.99
    fitted.save("saved")
    assert {path.name for path in Path("saved").iterdir()} == {"model.json", "tensors.safetensors"}
    answers = [each.predict(table, horizon=10) for each in (fitted, rul_exp.load("saved"))]
    pd.testing.assert_frame_equal(*answers)


def test_a_modules_dropout_and_last_layer_serve_lin_and_lis_method(table):
    parts = ["uncertainty=mc_dropout", "uncertainty.samples=4", "calibrator=joint"]
    fitted = rul_exp.fit(table, *parts, "calibrator.max_rounds=1", *QUICK, model=Rows)
    assert (fitted.forecast(fitted.read(table)).parts["epistemic_var"] >= 0).all()
    assert fitted.stages(fitted.read(table), np.arange(5))[0].parts["epistemic_var"].min() > 0


def test_a_class_of_a_functions_own_loads_in_that_process(table):
    class Local(nn.Linear):
        pass

    rul_exp.fit(table, *BRIEF, model=Local).save("saved")
    assert isinstance(rul_exp.load("saved").model.members[0].network.module, Local)


def test_two_methods_make_a_model_and_a_member_of_the_blend(table):
    alone = rul_exp.fit(table, "data.test_fraction=0", model=ConstantRate)
    alone.save("saved")
    assert rul_exp.load("saved").model.rate_ == alone.model.rate_
    mean_life = (table.groupby("unit")["cycle"].agg(np.ptp)).mean()
    assert alone.predict(table)["rul_mean"].to_numpy() == pytest.approx(mean_life, rel=1e-3)

    Path("mine/model").mkdir(parents=True)
    spec = f"# @package _global_\nmodel:\n  _target_: {__name__}.ConstantRate\n"
    Path("mine/model/constant.yaml").write_text(spec)
    blend = rul_exp.fit(table, "blend.members=[constant,forest]", config_dir="mine")
    assert blend.metrics["blend/constant/weight"] < 0.1 < 0.8 < blend.metrics["blend/forest/weight"]
    assert rul_exp.fit(table, "model=constant", config_dir="mine").model.name == "ConstantRate"


def test_a_regressor_from_the_shell_gets_a_run_and_a_page(table, store):
    table.to_csv("fleet.csv", index=False)
    own = ["model.estimator._target_=sklearn.linear_model.Ridge", "+model.estimator.alpha=3"]
    cli("model=sklearn", *own, "data=table", "data.path=fleet.csv", "hydra.run.dir=run")
    run = store.get_run(read_json("run/run.json")["run_id"])
    assert run.data.params["model.estimator.alpha"] == "3" and run.data.metrics["test/skill"] < 1
    cli("predict", "run", "fleet.csv", "--page", "page.html")
    assert Path("page.html").exists() and Path("run/report.html").exists()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (LogisticRegression(), "no scikit-learn regressor"),
        (Gru(3, 2), "Give the class"),
        (nn.Bilinear, "needs a value for model.out_features"),
        (nn.LSTM, "n_inputs, n_outputs"),
        (object(), "not a model"),
        (Model, "must define fit and forecast"),
        (Forgetful, "other forecasts once it is saved and loaded"),
        (KeepsAnObject, "KeepsAnObject.ridge_ cannot be saved"),
        (GivesAnArray, "must return a Forecast"),
        (make_pipeline(FunctionTransformer(lambda x: x), Ridge()), "RUL_EXP_PLUGINS|cannot be"),
    ],
)
def test_what_cannot_be_a_model_is_refused(table, model, message):
    with pytest.raises(UsageError, match=message):
        rul_exp.fit(table, *BRIEF, model=model)


def test_a_scripts_class_names_its_run_and_says_how_to_load_it(table, monkeypatch):
    mine = type("Mine", (ConstantRate,), {"__module__": "__main__"})
    with monkeypatch.context() as patch:
        patch.setattr("__main__.Mine", mine, raising=False)
        rul_exp.fit(table, model=mine, out="run")
    assert read_json("run/run.json")["name"] == "Mine table seed=0"
    with pytest.raises(UsageError, match="defined in the script or notebook"):
        rul_exp.load("run")
    with pytest.raises(UsageError, match=r"write \+model.hidden"):
        rul_exp.fit(table, "model.hidden=4", model=Gru)


def test_a_regressor_says_that_it_cannot_use_censored_lives(table):
    last = ~table["unit"].duplicated(keep="last")
    censored = table.assign(failed=last & (table["unit"] > "020"))
    with pytest.raises(UsageError, match="censored, and Ridge would take that for failure"):
        rul_exp.fit(censored, "data.event=failed", model=Ridge())
    assert rul_exp.fit(censored, "data.event=failed", model="forest").metrics["test/skill"] < 1

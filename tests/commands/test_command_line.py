from dataclasses import replace
from pathlib import Path

import pytest
from support import cli, config

from rul_exp import UsageError
from rul_exp.options import with_default_model
from rul_exp.record import Record
from rul_exp.runner.arguments import for_hydra
from rul_exp.runner.job import usual_objective


@pytest.mark.parametrize(
    ("command", "added"),
    [
        ("seed=1 fit.lr=0.1", False),
        ("-m loss=mse,gaussian", True),
        ("+loss.beta=1", True),
        ("uncertainty.folds=3", True),
        ("model.noise=interval(0,1)", True),
        ("+hydra.sweeper.params.calibrator=none,conformal", True),
        ("+hydra.sweeper.params={fit.lr:1,model.hidden:2}", True),
        ("--config-dir mine hydra/sweeper=wide", True),
        ("model.trees=3", False),
        ("model=lstm loss=mse", False),
        ("experiment=lyu loss=mse", False),
    ],
)
def test_setting_a_part_without_a_model_means_history_mlp(command, added):
    Path("mine/hydra/sweeper").mkdir(parents=True)
    Path("mine/hydra/sweeper/wide.yaml").write_text("params:\n  model.noise: interval(0,1)")
    assert with_default_model(command.split()) == ["model=history_mlp"] * added + command.split()


def test_flags_may_stand_anywhere_and_a_sweeps_config_can_be_shown():
    shown = cli("seed=3,4", "-m", "--config-dir", ".", "loss=mse", "--cfg", "job", "fit.lr=7")
    assert "seed: 3" in shown.stdout and "lr: 7" in shown.stdout
    assert "model=history_mlp" in shown.stderr
    with pytest.raises(UsageError, match="only one"):
        for_hydra(["--cfg", "job", "--info"])


@pytest.mark.parametrize("path", ["~/f.csv", "Prüfstand.csv", "fleet (1).csv", "a=b&c.csv"])
def test_a_path_needs_no_quotes(path):
    composed = config(*for_hydra(["data=table", f"data.path={path}"]))
    assert composed["data"]["path"] == str(Path(path).expanduser())


def test_the_objective_of_a_censored_fleet_is_the_brier_score():
    assert usual_objective({"censored_units": 1}, {"val/brier": 0.1}) == "val/brier"
    assert usual_objective({"censored_units": 0}, {"val/brier": 0.1}) == "val/rmse"
    assert usual_objective({"censored_units": 1}, {}) == "val/rmse"


def test_a_key_that_an_earlier_release_lacks_counts_only_if_it_was_typed():
    then = Record("", "", "a", {"seed": 0}, [], "", {"data_checksum": "x"}, {"rul-exp": "0.1.0"})
    now = replace(then, fingerprint="b", params={"seed": 0, "new": 1}, versions={"rul-exp": "9"})
    assert now.repeats(then)
    assert not replace(now, args=["new=1"]).repeats(then)
    assert not replace(now, params={"seed": 1}).repeats(then)
    assert not replace(now, protocol={"data_checksum": "y"}).repeats(then)
    assert not replace(now, versions=then.versions, args=["--config-dir=mine"]).repeats(then)

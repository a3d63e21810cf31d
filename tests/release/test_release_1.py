"""What release 0.1.0 stored opens whole, in another folder, and its names still work."""

import importlib
import json
import shutil
import tarfile
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, cli, config, read_json

import rul_exp
from rul_exp.runner.arguments import for_hydra
from rul_exp.tracking import Store

FIXTURES = ROOT / "tests/fixtures/release_1"


@pytest.fixture
def project(tmp_path, monkeypatch):
    with tarfile.open(FIXTURES / "project.tar.xz") as archive:
        archive.extractall(tmp_path / "a 100% move", filter="data")
    monkeypatch.chdir(tmp_path / "a 100% move/project")
    return read_json("outputs/finished/run.json")


def test_the_moved_store_keeps_its_runs_and_models(project, tmp_path, monkeypatch):
    table, then = (pd.read_csv(f"{n}.csv", dtype={"unit": str}) for n in ("fleet", "forecast"))
    now = rul_exp.load(project["run_id"]).predict(table, horizon=10, risk=0.1)
    assert set(then) <= set(now)
    assert_allclose(now.set_index("unit")["rul_median"][then["unit"]], then["rul_median"], 1e-4)

    shutil.copytree(".", tmp_path / "copy")
    monkeypatch.chdir(tmp_path / "copy")
    store = Store()
    run = store.client.get_run(project["run_id"])
    assert run.data.metrics.items() >= read_json("outputs/finished/metrics.json").items()
    (model,) = store.client.search_logged_models([run.info.experiment_id])
    here = Path("outputs/mlartifacts").resolve().as_uri()
    assert model.artifact_location.startswith(here) and run.info.artifact_uri.startswith(here)
    assert Path(mlflow.artifacts.download_artifacts(model.artifact_location), "MLmodel").exists()
    found = store.finished_folder("rul-exp", project["fingerprint"])
    assert found == Path("outputs/finished").resolve()
    assert store.runs_page(None) == f"/#/experiments/{run.info.experiment_id}/runs"


def test_the_interrupted_sweep_resumes_and_compares(project):
    before = read_json("outputs/sweep/0/run.json")
    assert "from its checkpoints" in cli("resume", "outputs/sweep").stderr
    after = read_json("outputs/sweep/0/run.json")
    assert (after["status"], after["params"]["model"]) == ("FINISHED", "history_mlp")
    assert (after["run_id"], after["parent_id"]) == (before["run_id"], before["parent_id"])
    then, now = Path("outputs/finished"), Path("outputs/sweep/0")
    assert set(read_json(then / "metrics.json")) <= set(read_json(now / "metrics.json"))
    assert set(pd.read_csv(then / "predictions.csv")) <= set(pd.read_csv(now / "predictions.csv"))
    assert "test/rmse" in cli("compare", then, now).stdout


def test_an_interrupted_run_keeps_a_default_that_has_changed_since(project):
    path = Path("outputs/sweep/0/run.json")
    record = read_json(path)
    record["params"] |= {"fit.weight_decay": 0.3, "model.noise": 0.2}
    path.write_text(json.dumps(record))
    shown = cli("resume", path.parent).stderr
    assert "keeps its settings" in shown and "from its checkpoints" in shown
    assert read_json(path)["params"].items() >= {"fit.weight_decay": 0.3}.items()
    assert rul_exp.load(path.parent).recipe.model["noise"] == 0.2


def test_public_names_can_be_imported():
    missing = [
        f"{module}.{name}"
        for module, names in json.loads((FIXTURES / "names.json").read_text()).items()
        for name in names.split()
        if not hasattr(importlib.import_module(module), name)
    ]
    assert not missing


def test_documented_commands_compose():
    for command in read_json(FIXTURES / "commands.json"):
        args = for_hydra([*command, "--cfg", "job"])
        assert config(*(arg for arg in args if not arg.startswith("-")))["model"]

"""What release 0.2.0 stored opens whole and gives the same numbers, and its names still work."""

import importlib
import os
import re
import shlex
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

FIXTURES = ROOT / "tests/fixtures/release_2"
COSTS = {"planned_cost": 2, "failure_cost": 30, "lead_time": 2}


@pytest.fixture
def project(tmp_path, monkeypatch):
    with tarfile.open(FIXTURES / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path / "project")
    return read_json("outputs/finished/run.json")


def table(path):
    return pd.read_csv(path, dtype={"unit": str})


def test_the_model_gives_the_stored_forecast(project):
    model = rul_exp.load("outputs/finished")
    then = table("forecast.csv").set_index("unit")
    now = model.predict(table("fleet.csv"), horizon=10, risk=0.1, costs=COSTS).set_index("unit")
    assert set(then) <= set(now) and set(then.index) == set(now.index)
    for column in then.select_dtypes(["number", "bool"]):
        values = now.loc[then.index, column].astype(float)
        assert_allclose(values, then[column].astype(float), 1e-3, 1e-4, err_msg=column)


def test_the_moved_store_keeps_its_runs_and_models(project):
    then = table("outputs/finished/predictions.csv").set_index(["unit", "time"])
    history = table("history.csv").drop(columns="failed")
    tested = history[history["unit"].isin(then.index.levels[0])]
    now = rul_exp.load(project["run_id"]).predict(tested, every_row=True)
    now = now.set_index(["unit", "time"]).loc[then.index]
    for column in ("rul_mean", "rul_median", "lower", "upper"):
        assert_allclose(now[column], then[column], 1e-3, 1e-4, err_msg=column)

    store = Store()
    run = store.client.get_run(project["run_id"])
    assert run.data.metrics.items() >= read_json("outputs/finished/metrics.json").items()
    (model,) = store.client.search_logged_models([run.info.experiment_id])
    assert Path(mlflow.artifacts.download_artifacts(model.artifact_location), "MLmodel").exists()
    found = store.finished_folder("rul-exp", project["fingerprint"])
    assert found == Path("outputs/finished").resolve()


def test_the_interrupted_sweep_resumes_and_compares(project):
    before = read_json("outputs/sweep/0/run.json")
    assert "from its checkpoints" in cli("resume", "outputs/sweep").stderr
    after = read_json("outputs/sweep/0/run.json")
    assert (after["status"], after["params"]["model"]) == ("FINISHED", "blend")
    assert (after["run_id"], after["parent_id"]) == (before["run_id"], before["parent_id"])
    then, now = Path("outputs/finished"), Path("outputs/sweep/0")
    assert set(read_json(then / "metrics.json")) <= set(read_json(now / "metrics.json"))
    assert set(table(then / "predictions.csv")) <= set(table(now / "predictions.csv"))
    assert "test/brier" in cli("compare", then, now).stdout


def test_public_names_can_be_imported():
    names = read_json(FIXTURES / "names.json")
    modules = {module: importlib.import_module(module) for module in names}
    missing = [
        f"{module}.{name}"
        for module in names
        for name in names[module].split()
        if not hasattr(modules[module], name)
    ]
    assert not missing


def test_documented_commands_compose():
    for command in read_json(FIXTURES / "commands.json"):
        # A search's interval has no first value, so one inside it stands for it.
        command = [re.sub(r"=.*interval\(.*", "=0.01", arg) for arg in command]
        args = for_hydra([*command, "--cfg", "job"])
        assert config(*(arg for arg in args if not arg.startswith("-")))["model"]


def test_the_extending_example_still_works(store):
    page = (FIXTURES / "extending.md").read_text()
    for name, content in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```", page, re.M | re.S):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
    Path("pads.csv").write_text("unit,cycle,pad\nA,1,0.98\nA,2,0.97\n")
    path = os.pathsep.join([".", os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path, "RUL_EXP_PLUGINS": "my_parts"}
    train, predict = map(shlex.split, re.findall(r"^PYTHONPATH.* rul-exp (.*)", page, re.M))
    cli(*train, env=environment)
    assert read_json("outputs/gru/metrics.json")["test/r2"] > 0.7
    assert re.search(r"^ *A +2 ", cli(*predict, env=environment).stdout, re.M)

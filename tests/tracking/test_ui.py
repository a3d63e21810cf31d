"""What MLflow's UI shows of a run: its name, its data, its source, and the view of the table."""

import json
from pathlib import Path

import pytest
from mlflow.data import get_source

from rul_exp.record import Record
from rul_exp.runner.description import run_name
from rul_exp.runner.sweep import Sweep
from rul_exp.tracking import Store


def logged(store, params, origin="train", censored=0, **metrics):
    protocol = {"data_checksum": "0123456789", "units": "9 units", "censored_units": censored}
    record = Record("run", "rul-exp", "", params, [], "/project", protocol, origin=origin)
    for _ in range(2):  # As when it is resumed.
        run_id = Store().open_run(record, Path("run")).run_id
    for key, value in metrics.items():
        store.log_metric(run_id, key.replace("_", "/"), value)
    store.set_terminated(run_id)
    return store.get_run(run_id)


@pytest.mark.parametrize(
    "command, job, name",
    [
        ("data=fd001 seed=0,1", "data=fd001 seed=1", "seed=1 lstm fd001"),
        (
            "seed=0,1 loss=mse,mae a=[1,2]",
            "seed=1 loss=mse a=[1,2]",
            "loss=mse seed=1 lstm fd001 a=[1,2]",
        ),
        ("seed=1 data=glob(fd*)", "seed=1 data=fd001", "fd001 lstm seed=1"),
        ("data.path=a,b", "data.path=b", "data.path=b lstm fd001 seed=1"),
        ("+x=interval(0,1)", "+x=0.0123456789012", "+x=0.01235 lstm fd001 seed=1"),
        ("loss=mse", "loss=mse fit.lr=0.1", "fit.lr=0.1 lstm fd001 loss=mse seed=1"),
    ],
)
def test_what_differs_comes_first_in_a_name(command, job, name):
    sweep = Sweep(Path("sweep"))
    sweep.start([*command.split(), "-m"])
    choices = {"model": "lstm", "data": "fd001"}
    assert run_name(choices, job.split(), 1, sweep.swept(job.split())) == name


@pytest.mark.parametrize(
    "params, origin, name, source",
    [
        ({"data": "fd001"}, "train", "fd001", "rul-exp"),
        ({"data": "table", "data.path": "in/f.csv"}, "train", "f.csv", "rul-exp"),
        ({"data": "table", "data.path": None}, "fit", "a DataFrame", "rul_exp.fit"),
        ({"evaluate.table": "new.csv"}, "evaluate", "new.csv", "rul-exp evaluate"),
    ],
)
def test_the_data_and_the_source_are_logged_as_mlflow_reads_them(
    store, params, origin, name, source
):
    run = logged(store, params, origin)
    (used,) = run.inputs.dataset_inputs
    assert (used.dataset.name, used.dataset.digest) == (name, "01234567")
    assert run.data.tags["mlflow.source.name"] == source
    place = getattr(get_source(used), "uri", None)
    assert place == (str(Path("/project/in/f.csv")) if name == "f.csv" else None)


def test_the_view_is_sorted_by_the_validation_error_that_suits_the_fleet(store):
    assert "viewStateShareKey" not in Store().runs_view(None)
    for censored, first in ((0, "val/rmse"), (3, "val/brier")):
        logged(store, {"data": "demo"}, "train", censored, val_rmse=1, val_brier=1, test_brier=1)
        assert Store().runs_view(None).endswith("viewStateShareKey=rul-exp")
        view = store.get_experiment_by_name("rul-exp").tags["mlflow.sharedViewState.rul-exp"]
        state = json.loads(json.loads(view)["state"])
        assert state["orderByKey"] == f"metrics.`{first}`" and state["orderByAsc"]
        assert state["orderByKey"] in state["selectedColumns"]

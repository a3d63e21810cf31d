import json
import logging
from pathlib import Path

import pandas as pd
import pytest
from support import TINY_DEMO, awkward_fleet, fit, free_port, prepare

from rul_exp import UsageError
from rul_exp.prediction.storage import save_predictor
from rul_exp.record import Record
from rul_exp.runner.console import collecting_warnings
from rul_exp.tracking import Run, Store
from rul_exp.tracking.signature import columns

RECORD = {"name": "run", "experiment": "x", "fingerprint": "", "params": {}, "args": [], "cwd": ""}


@pytest.mark.parametrize(
    "uri",
    [
        "http://me:hunter2@{}",
        "http://me:hunter2/x@{}",
        "nosuchdb://me:hunter2@x@{}/db",
        "nosuchdb://{}/db?password=hunter2",
    ],
)
def test_no_message_has_the_password(uri, monkeypatch):
    uri = uri.format(f"127.0.0.1:{free_port()}")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with pytest.raises(UsageError) as error:
        Store().open_run(Record(**RECORD), Path())
    with collecting_warnings() as notes:
        logging.getLogger("rul_exp").warning("at %s", uri)
    assert "hunter2" not in str(error.value) + notes[0]


@pytest.mark.parametrize("place", ["nosuchstore://bucket", "file:///dev/null/artifacts"])
def test_an_unusable_artifact_store_is_found_when_the_run_opens(store, place):
    experiment = store.create_experiment("x", place)
    with pytest.raises(UsageError, match="cannot store files"):
        Store().open_run(Record(**RECORD), Path())
    assert [run.info.status for run in store.search_runs([experiment])] == ["FAILED"]


def test_the_served_model_keeps_names_as_text(store, monkeypatch):
    import mlflow
    from mlflow.pyfunc.scoring_server import invocations

    table = awkward_fleet()
    table.to_csv("fleet.csv", index=False)
    options = [*TINY_DEMO[:4], "model=history_mlp", "data=table", "data.path=fleet.csv"]
    predictor = fit(prepare(*options))
    save_predictor(predictor, Path("model"))
    opened = Store().open_run(Record(**RECORD), Path())
    Run(opened.uri, opened.run_id)._log_pyfunc(Path("model"), columns(Path("model")))
    (logged,) = store.search_logged_models([store.get_experiment_by_name("x").experiment_id])
    monkeypatch.setattr("mlflow.pyfunc._add_code_from_conf_to_system_path", lambda *a, **k: None)
    model = mlflow.pyfunc.load_model(logged.artifact_location)
    assert model.metadata.signature.outputs

    one = table[table["unit"] == "007"]
    expected = predictor.predict(one)
    for body, kind in [
        (one.to_csv(index=False), "text/csv"),
        (json.dumps({"inputs": one.to_dict("list")}), "application/json"),
        (json.dumps({"inputs": one.to_dict("records")}), "application/json"),
        (json.dumps({"dataframe_split": one.to_dict("split")}), "application/json"),
    ]:
        response = invocations(body, kind, model, model.metadata.get_input_schema()).response
        answer = pd.DataFrame(json.loads(response)["predictions"])
        assert list(answer["unit"]) == ["007"] and list(answer) == list(expected)
        assert answer["rul_mean"][0] == pytest.approx(expected["rul_mean"][0])
    assert len(model.predict(one.assign(unit=7, note="x"))) == 1

"""One real run on a table, then everything that can be done with it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from numpy.testing import assert_allclose
from support import AWKWARD_NAMES, ROOT, TINY, awkward_fleet, cli, fit, prepare, read_json

import rul_exp
from rul_exp import UsageError
from rul_exp.commands import predict
from rul_exp.prediction.storage import save_predictor

pytestmark = pytest.mark.xdist_group("own_run")
NUMBERS = ["rul_mean", "rul_median", "lower", "upper", "epistemic_var", "aleatoric_var"]


def read_csv(path):
    table = pd.read_csv(path, dtype={"unit": str})
    return table.assign(unit=table["unit"].str.removeprefix("'"))


def assert_same_numbers(table, run):
    scored = read_csv(run / "predictions.csv")
    both = scored.merge(table, on=["unit", "time"], suffixes=("", "_again"))
    assert len(both) == len(scored)
    assert_allclose(both[NUMBERS], both[[f"{n}_again" for n in NUMBERS]], rtol=1e-4, atol=1e-3)


@pytest.fixture
def predictor(own_run):
    return rul_exp.load(own_run / "run")


def test_the_files_of_a_run_are_on_disk_and_in_mlflow(own_run):
    run, uri = own_run / "run", f"sqlite:///{own_run}/outputs/mlflow.db".replace("%", "%25")
    metrics, client = read_json(run / "metrics.json"), MlflowClient(uri)
    logged = client.get_run(read_json(run / "run.json")["run_id"])
    assert logged.info.status == "FINISHED"
    assert logged.info.run_name.startswith("blend table")
    assert {key: logged.data.metrics[key] for key in metrics} == metrics
    assert {"test/crps", "val/rmse", "uncalibrated/nll", "maintenance/forecast/cost_rate"} < set(
        metrics
    )
    assert logged.data.params["model"] == "blend" and logged.data.params["data.cap"] == "50"
    assert {"protocol.data_checksum", "version.torch"} < set(logged.data.tags)
    assert [m.step for m in client.get_metric_history(logged.info.run_id, "val/loss")] == [1, 2]
    artifacts = {artifact.path for artifact in client.list_artifacts(logged.info.run_id)}
    assert {"metrics.json", "predictions.csv", "plots", "report.html", "model"} <= artifacts
    assert (
        (run / "report.html").read_text().count("data:image/png")
        == len(list(run.glob("plots/*")))
        == 9
    )

    (model,) = client.search_logged_models([logged.info.experiment_id])
    assert model.source_run_id == logged.info.run_id
    assert list(own_run.parent.iterdir()) == [own_run] and not (own_run / "mlruns").exists()

    table = read_csv(run / "predictions.csv")
    assert np.sqrt(np.mean((table["rul_mean"] - table["rul_true"]) ** 2)) == pytest.approx(
        metrics["test/rmse"]
    )


def test_the_command_python_and_pyfunc_give_the_runs_numbers(own_run, predictor, tmp_path):
    run_id = read_json(own_run / "run/run.json")["run_id"]
    cli("predict", run_id, "fleet.csv", "--every-row", "--out", tmp_path / "cli.csv", cwd=own_run)
    assert_same_numbers(read_csv("cli.csv"), own_run / "run")

    shuffled = awkward_fleet().sample(frac=1, random_state=0).iloc[:, ::-1].assign(extra="x")
    assert_same_numbers(predictor.predict(shuffled, every_row=True), own_run / "run")

    script = f"""
import mlflow, pandas as pd
from pathlib import Path
mlflow.set_tracking_uri(f"sqlite:///{{Path.cwd()}}/outputs/mlflow.db".replace("%", "%25"))
model = mlflow.pyfunc.load_model("runs:/{run_id}/model")
table = pd.read_csv("fleet.csv", dtype={{"unit": str}})
assert len(model.predict(table)) == 40
model.predict(table, params={{"every_row": True}}).to_csv("{tmp_path}/pyfunc.csv")
several = model.predict(table, params={{"horizons": [5, 20.0], "reasons": False}})
one = model.predict(table, params={{"horizon": 20}})
assert several["p_failure_within_20"].equals(one["p_failure"]) and "reasons" not in several
"""
    subprocess.run([sys.executable, "-c", script], cwd=own_run, check=True)
    assert_same_numbers(read_csv("pyfunc.csv"), own_run / "run")


def test_several_horizons_without_reasons(own_run, predictor, monkeypatch, capsys):
    fleet = awkward_fleet().query("cycle < 25")
    fleet.to_csv("now.csv", index=False)
    command = [str(own_run / "run"), "now.csv", "--horizon", "20,2.5", "--no-reasons"]
    predict.main([*command, "--out", "out.csv", "--page", "page.html"])
    assert "p_failure_within_2.5" in capsys.readouterr().out
    assert "within 20 cycles" in Path("page.html").read_text()
    alone = {time: predictor.predict(fleet, horizon=time) for time in (2.5, 20)}

    monkeypatch.delattr("rul_exp.planning.reasons.Reasons.of")
    for table in (
        read_csv("out.csv"),
        predictor.predict(fleet, 0.9, np.array([2.5, 20]), reasons=False),
    ):
        assert not {"reasons", "p_failure"} & set(table)
        for time, expected in alone.items():
            assert_allclose(table[f"p_failure_within_{time}"], expected["p_failure"], rtol=1e-5)
    for wrong in [], [5, 0], [5, 51], [5, np.nan], [[5]]:
        with pytest.raises(UsageError, match="horizon"):
            predictor.predict(fleet, horizon=wrong)


def test_urgency_risk_the_cap_and_awkward_names(own_run):
    fleet = awkward_fleet()
    fleet = fleet[(fleet["unit"] == "=1+1") | (fleet["cycle"] == 1)]
    fleet.loc[fleet["unit"] == "007", "sensor_1"] += 100
    fleet.to_csv("now.csv", index=False)
    options = "--horizon 20 --risk 0.05 --out out.csv".split()
    shown = cli("predict", own_run / "run", "now.csv", *options).stdout
    table = read_csv("out.csv").set_index("unit")
    assert set(AWKWARD_NAMES) < set(table.index) and len(table) == 40
    assert "\n'=1+1," in Path("out.csv").read_text() and "at least 50" in shown
    assert table["act_within"].is_monotonic_increasing and table["p_failure"]["=1+1"] > 0.9
    assert_allclose(table["act_by"], table["time"] + table["lower"])
    assert table["unlike_training"]["007"] and table["unlike_training"].sum() < 8


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="sensor_2"), {}, "no column 'sensor_2'"),
        (lambda t: t.head(0), {}, "no rows"),
        (lambda t: t, {"horizon": 51}, "beyond this model's cap of 50"),
        (lambda t: t, {"level": 90}, "level=90"),
    ],
)
def test_bad_questions_are_refused(predictor, change, options, message):
    with pytest.raises(UsageError, match=message):
        predictor.predict(change(awkward_fleet()), **options)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("tensors.safetensors", lambda b: b[:-1] + bytes([b[-1] ^ 1]), "damaged"),
        ("model.json", lambda b: b[:100], "damaged"),
        ("model.json", lambda b: b.replace(b'"seed": 0', b'"seed": 1'), "damaged"),
        (
            "model.json",
            lambda b: b.replace(b'"format_version": ', b'"format_version": 9'),
            "newer",
        ),
    ],
)
def test_a_damaged_or_newer_model_is_refused(own_run, name, change, message):
    path = shutil.copytree(own_run / "run/model", Path("model")) / name
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(UsageError, match=message):
        rul_exp.load("model")


@pytest.mark.parametrize(
    ("target", "message"), [("planted.Net", "If you trust"), ("os.mkdir", "must name a class")]
)
def test_loading_runs_no_code_that_the_folder_names(predictor, monkeypatch, target, message):
    predictor.recipe.model["_target_"] = target
    save_predictor(predictor, Path("model"))
    Path("model/planted.py").write_text("raise SystemExit('the folder was run')")
    monkeypatch.syspath_prepend("model")
    with pytest.raises(UsageError, match=message):
        rul_exp.load("model")


@pytest.mark.parametrize("reading", [np.nan, np.inf])
def test_a_sensor_that_gives_nothing_is_marked_on_each_unit(predictor, reading):
    answer = predictor.predict(awkward_fleet().assign(sensor_2=reading))
    assert answer["caveat"].str.contains("readings missing from sensor_2").all()


def test_dates_and_categories_carry_over_to_new_tables():
    table = awkward_fleet().assign(site=lambda t: np.where(t["unit"].str.len() % 2, "a", "b"))
    table["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(2 * table.pop("cycle"), unit="D")
    table.to_csv("fleet.csv", index=False)
    predictor = fit(prepare("data=table", "data.path=fleet.csv", *TINY))
    answer = predictor.predict(table[table["site"] == "a"], risk=0.1)
    days = (answer["act_by"] - answer["time"]) / pd.Timedelta(days=1)
    assert_allclose(days, answer["act_within"], atol=1e-4)
    with pytest.raises(UsageError, match="no column 'site'"):
        predictor.predict(table.drop(columns="site"))


def test_raw_cmapss_files_are_read(real_data):
    experiment = prepare("data=fd002", *TINY)
    predictor = fit(experiment)
    save_predictor(predictor, Path("model"))
    cli("predict", "model", f"{real_data}/cmapss/test_FD002.txt.gz", "--out", "out.csv")
    test = experiment.dataset.test
    got = read_csv("out.csv").set_index("unit")["rul_mean"][test.units]
    assert_allclose(got, predictor.forecast(test, test.last_rows).mean, atol=1e-3)


@pytest.mark.parametrize(
    ("version", "name"),
    [(1, "history_mlp"), (1, "concrete_lstm"), (2, "blend"), (2, "survival_forest")],
)
def test_a_model_of_each_format_gives_the_same_predictions(version, name):
    folder = ROOT / f"tests/fixtures/format_{version}"
    assert json.loads((folder / name / "model.json").read_text())["format_version"] == version
    table = pd.read_csv(folder / "fleet.csv", dtype={"unit": str})
    got = rul_exp.load(folder / name).predict(table, horizon=10, risk=0.1)
    expected = read_csv(folder / f"{name}.csv")
    expected = expected.fillna(dict.fromkeys(("caveat", "reasons"), ""))
    # This caveat is newer than the fixtures.
    got["caveat"] = got["caveat"].str.replace(
        r"(; )?extrapolated past the age[^;]*", "", regex=True
    )
    pd.testing.assert_frame_equal(
        got[expected.columns], expected, check_dtype=False, atol=1e-3, rtol=1e-3
    )

"""`fit`, `evaluate` and `save`, and the commands that give the same."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, cli, labels_of, read_json
from worn import QUICK, SMALL_BLEND, cut, worn_fleet, worn_model

import rul_exp
from rul_exp import UsageError
from rul_exp.commands import compare, evaluate
from rul_exp.data import Labels
from rul_exp.evaluation.coverage import coverage
from rul_exp.forecast import SurvivalCurve
from rul_exp.planning.verdicts import interval_verdict

GUEST = """
import json, logging, os, signal, sys
import pandas as pd, torch, rul_exp

def state():
    root, own = logging.getLogger(), logging.getLogger("rul_exp")
    signals = [signal.getsignal(s) for s in (signal.SIGINT, signal.SIGTERM)]
    loggers = [(log.level, list(log.handlers)) for log in (root, own)]
    seed = torch.get_rng_state().tolist()
    return os.getcwd(), os.listdir(), signals, loggers, torch.get_num_threads(), seed

table, before = pd.read_parquet("fleet.parquet"), state()
model = rul_exp.fit(table, *sys.argv[1:])
assert state() == before and "mlflow" not in sys.modules
print(json.dumps(model.metrics))
"""


def test_python_is_quiet_leaves_no_trace_and_gives_the_commands_numbers(store):
    worn_fleet(25).to_parquet("fleet.parquet")
    options = [*QUICK, *SMALL_BLEND, "seed=1"]
    done = subprocess.run([sys.executable, "-c", GUEST, *options], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    cli("data=table", "data.path=fleet.parquet", *options, "hydra.run.dir=run")
    assert json.loads(done.stdout) == read_json("run/metrics.json")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("data.evnt=failed", "Did you mean 'data.event'"),
        ("data=fd001", "The DataFrame is the data"),
        ("-m", "is no override"),
        ("seed=1,2", "Ambiguous"),
    ],
)
def test_bad_overrides_are_refused(override, message):
    with pytest.raises(UsageError, match=message):
        rul_exp.fit(worn_fleet(8), override)


def test_fit_works_inside_a_hydra_application_with_side_tables_and_remembers_costs():
    from hydra import initialize
    from hydra.core.global_hydra import GlobalHydra

    table = worn_fleet(15).drop(columns="failed")
    data = {"register": pd.DataFrame({"unit": table["unit"].unique(), "failed": 1})}
    with initialize(version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        model = rul_exp.fit(table, *QUICK, "loss=weibull", "maintenance.lead_time=3", data=data)
        assert GlobalHydra.instance().hydra is theirs
    assert model.blend is None
    model.save("model")
    assert rul_exp.load("model").predict(cut(table, 0.8, 1)[0])["replace_within"].min() == 3


def test_saving_replaces_a_model_and_nothing_else():
    model, table = worn_model(), cut(worn_fleet(5, seed=1), 0.5, 1)[0]
    for _ in range(2):
        rul_exp.save(model, "models/one")
    pd.testing.assert_frame_equal(rul_exp.load("models/one").predict(table), model.predict(table))
    with pytest.raises(UsageError, match="other files"):
        model.save("models")
    assert Path("models/one/model.json").exists()


def test_evaluate_logs_a_report_and_agrees_with_python(store, capsys):
    model, table = worn_model(), worn_fleet(30, seed=3)
    table = table[table["cycle"] <= 55]
    table.to_parquet("other.parquet")
    model.save("model")
    evaluate.main(["model", "other.parquet", "--out", "scored"])
    assert "90% intervals" in capsys.readouterr().out
    metrics, run = read_json("scored/metrics.json"), read_json("scored/run.json")
    assert metrics == pytest.approx(model.evaluate(table)) and metrics["test/skill"] < 0.6
    logged = store.get_run(run["run_id"])
    assert logged.info.status == "FINISHED" and logged.data.metrics == metrics
    assert "report.html" in [file.path for file in store.list_artifacts(run["run_id"])]
    assert list(read_json("scored/details.json")["channels"])[0] == "vibration"
    with pytest.raises(UsageError, match="holds a training run or its model"):
        evaluate.main(["model", "other.parquet", "--out", "."])


def test_evaluate_reads_given_lives_and_tells_of_drift_and_of_training_units(caplog):
    model, table = worn_model(), worn_fleet(30, seed=3)
    given, left = cut(table, 0.5, 1)
    rul = given["unit"].map(left + given.groupby("unit")["cycle"].max()) - given["cycle"]
    given = given.drop(columns="failed").assign(RUL=rul)
    every = model.predict(given, every_row=True).merge(given.rename(columns={"cycle": "time"}))
    rmse = np.sqrt(np.mean((every["rul_mean"] - every["RUL"]) ** 2))
    assert model.evaluate(given, "data.rul=RUL")["test/rmse"] == pytest.approx(rmse)

    drifted = model.evaluate(table.assign(vibration=1 + (table["vibration"] - 1) / 3))
    assert "do not hold" in interval_verdict(drifted) and "trained on" not in caplog.text
    model.evaluate(pd.concat([table, worn_fleet(3)]))
    assert "trained on 3 of these 33 units" in caplog.text


@pytest.mark.parametrize(("rate", "covered"), [(1, 0.9), (4, 0.95**4 - 0.05**4)])
def test_coverage_is_right_under_censoring(rate, covered):
    rng, n = np.random.default_rng(0), 3000
    life, watch = rng.exponential(1 / rate, n), rng.exponential(1.0, n)
    forecast = SurvivalCurve(np.array([0.0, 1]), np.tile([0.0, 1], (n, 1)), np.inf)
    labels = Labels(np.minimum(life, watch), life <= watch, np.ones(n), np.arange(n), np.inf)
    found = coverage(forecast, labels, np.arange(n))
    assert found["coverage_90"] == pytest.approx(covered, abs=0.025)
    short = coverage(forecast, labels_of(life, cap=0.04), np.arange(n))
    assert "coverage_90" not in short
    assert short["early_90"] == pytest.approx(1 - 0.95**rate, abs=0.02)


@pytest.mark.parametrize(
    ("units", "low", "high", "said"),
    [(30, 0.85, 0.95, "intervals hold:"), (6, 1, 1, "Too few"), (30, 0.7, 0.88, "do not hold")],
)
def test_the_verdict_on_the_intervals(units, low, high, said):
    figures = {"units": units, "picp_90": low, "picp_90_ci_low": low, "picp_90_ci_high": high}
    verdict = interval_verdict({f"test/{name}": value for name, value in figures.items()})
    assert said in verdict and verdict.startswith("The 90%") == (units == 30)


def test_a_model_of_format_1_is_scored_and_says_what_it_lacks():
    folder = ROOT / "tests/fixtures/format_1"
    model, table = rul_exp.load(folder / "history_mlp"), pd.read_csv(folder / "fleet.csv")
    metrics = model.evaluate(table, "data.all_failed=true", out="scored")
    assert "test/rmse" in metrics and "test/skill" not in metrics
    assert "there is no skill" in Path("scored/report.html").read_text()
    with pytest.raises(UsageError, match="lacks the lives of its training fleet"):
        model.predict(table, costs={"failure_cost": 5})


def test_folds_test_every_unit_once_and_compare_pools_them():
    table, folds = worn_fleet(15), [f"fold_{k}" for k in range(3)]
    for k, folder in enumerate(folds):
        options = "model=age_only", "data.test_folds=3", f"data.test_fold={k}"
        rul_exp.fit(table, "data.event=failed", *options, out=folder)
    rows = pd.concat(pd.read_csv(f"{folder}/predictions.csv") for folder in folds)
    assert len(rows) == len(table) == len(rows.drop_duplicates(["unit", "time"]))
    compare.main([*folds, "--out", "compared"])
    (pooled,) = pd.read_csv("compared/comparison.csv").to_dict("records")
    rmse = np.sqrt(np.mean((rows["rul_mean"] - rows["rul_true"]) ** 2))
    assert (pooled["folds"], pooled["pooled_rmse"]) == (3, pytest.approx(rmse))


def test_with_no_test_fraction_every_unit_trains_and_is_scored_out_of_fold():
    model = worn_model()
    assert model.baseline.units_ == model.metrics["test/units"] == 40
    assert model.metrics["test/rmse"] == model.metrics["val/rmse"]
    assert model.evaluate(worn_fleet())["test/rmse"] < model.metrics["test/rmse"]

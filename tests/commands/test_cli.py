import pytest
from support import TINY_DEMO, cli, plan, prepare

from rul_exp import UsageError
from rul_exp.options import GROUPS, options


@pytest.mark.parametrize("args", [["--help"], ["list"], ["predict", "--help"]])
def test_help_and_list_import_nothing_heavy(args, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = cli(*args)
    assert done.stdout and "rul_exp" in done.stderr
    assert not any(name in done.stderr for name in ("torch", "mlflow", "pandas", "numpy"))


def test_list_describes_every_option():
    listing = cli("list").stdout
    for group in GROUPS:
        assert all(text and f" {name} " in listing for name, text in options(group).items())


@pytest.mark.parametrize(
    ("args", "fix"),
    [
        ("model=concret_lstm", "Did you mean 'concrete_lstm'?"),
        ("modle=lstm", "Did you mean 'model'?"),
        ("trainer.max_epoch=3", "Did you mean 'trainer.max_epochs'?"),
        ("model=concrete_lstm model.hiden=3", "Did you mean 'model.hidden'?"),
        ("-m seed=0,1 loss=gausian,mse", "Did you mean 'gaussian'?"),
        ("seed=0,1", "Add -m"),
        ("seed=(", "key=value"),
        ("predit run file", "Did you mean 'predict'?"),
        ("model=lstm calibrator=joint", "Use calibrator=conformal"),
        ("compare nowhere", "neither a run folder"),
        ("resume .", "not a run folder"),
        ("ui", "no MLflow store"),
    ],
)
def test_a_mistake_exits_2_with_the_fix(args, fix, tmp_path):
    assert fix in cli(*args.split(), expect=2).stderr
    assert not (tmp_path / "outputs/mlflow.db").exists()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("trainer.max_epochs=0", "greater than or equal to 1"),
        ("data.cap=-5", "data.cap=-5"),
        ("model.dropout=1.5", "less than 1"),
        ("fit.lr=fast", "fit.lr=fast"),
        ("fit.optimizer=sgd", "'adam'"),
        ("uncertainty.folds=1", "uncertainty.folds=1"),
        ("+model.nois=1", "Did you mean 'noise'"),
        ("+trainer.max_step=1", "Did you mean 'max_steps'"),
        ("+sead=1", "Did you mean 'seed'"),
        ("objective=test/rmse", "Use a val/ metric"),
        ("maintenance.failure_cost=0.5", "below"),
        ("uncertainty=mc_dropout", "model.dropout=0.2"),
        ("data=table", "data.path"),
    ],
)
def test_values_are_checked_before_training(override, message):
    with pytest.raises(UsageError, match=message):
        prepare("model=history_mlp", override)


@pytest.mark.parametrize(
    ("record", "fix"), [('{"format_version": 2}', "Upgrade"), ("[]", "damaged")]
)
def test_a_newer_or_damaged_run_folder_is_refused(record, fix, tmp_path):
    (tmp_path / "run.json").write_text(record)
    assert fix in cli("log", ".", expect=2).stderr


def test_a_gpu_is_used_when_there_is_one(monkeypatch):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 1)
    monkeypatch.setattr("torch.cuda.get_arch_list", lambda: ["sm_80"])
    monkeypatch.setattr("torch.cuda.get_device_capability", lambda number: (8, 6))
    monkeypatch.setattr("torch.cuda.is_available", lambda: True)
    assert [plan(f"trainer={t}").hardware.device.type for t in ("default", "cpu")] == [
        "cuda",
        "cpu",
    ]
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    with pytest.raises(UsageError, match="needs a GPU"):
        plan("trainer=gpu")


def test_a_run_that_diverges_is_marked_failed(store):
    done = cli(*TINY_DEMO, "fit.lr=1e30", "fit.clip_norm=null", expect=1)
    assert "Lower fit.lr" in done.stderr
    (run,) = store.search_runs([store.get_experiment_by_name("rul-exp").experiment_id])
    assert run.info.status == "FAILED"

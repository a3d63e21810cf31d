import os
import signal
from pathlib import Path

import psutil
import pytest
from support import TINY_DEMO, cli, fit, prepare, read_json, start, wait_for

from rul_exp import UsageError
from rul_exp.record import relative
from rul_exp.runner.locks import in_use, slot, writing

LSTM = [*TINY_DEMO, "model=lstm", "model.window=5"]


def statuses(client):
    runs = client.search_runs([client.get_experiment_by_name("rul-exp").experiment_id])
    return sorted(run.info.status for run in runs)


def test_a_search_outlives_skipped_and_diverged_trials(store):
    space = ["calibrator=joint,none", "fit.lr=1e30,0.01", "hydra/sweeper/sampler=grid"]
    shown = cli("-m", "hydra/sweeper=optuna", *LSTM, *space, "fit.clip_norm=null").stdout
    assert "1 finished, 2 skipped, 1 failed" in shown and "Best val/rmse" in shown
    assert {"rul-exp", "calibrator=none", "fit.lr=0.01"} <= set(shown.splitlines()[-1].split())
    assert "n_trials: 20" in cli("hydra/sweeper=search", "--cfg", "hydra").stdout


def test_under_submitit_a_dead_job_spares_the_rest_and_ctrl_c_stops_them(store):
    launcher = ["-m", "hydra/launcher=submitit_local", "hydra.sweep.dir=sweep"]
    process = start(*launcher, *LSTM, "trainer.max_epochs=100000", "seed=0,1")
    family = []
    try:
        wait_for(lambda: len(list(Path().glob("sweep/*/checkpoints/*.pt"))) == 2, process)
        family = psutil.Process(process.pid).children(recursive=True)
        (first,) = (p for p in family if any("/0/run.log" in f.path for f in p.open_files()))
        first.kill()
        next(line for line in process.stdout if "died" in line)
        assert in_use(Path("sweep/1")) and process.poll() is None
        assert "still running" in cli("resume", "sweep", expect=2).stderr
        process.send_signal(signal.SIGINT)
        assert "rul-exp resume sweep" in process.communicate()[0] and process.returncode == 130
        assert not in_use(Path("sweep/1")) and statuses(store) == ["KILLED"] * 3
        assert [read_json(f"sweep/{n}/run.json")["status"] for n in "01"] == ["KILLED"] * 2
    finally:
        process.kill()
        for child in family:
            if child.is_running():
                child.kill()


def test_ddp_under_joblib_with_a_space_in_the_temporary_folder(store, tmp_path):
    (tmp_path / "a b").mkdir()
    options = [
        "hydra/launcher=joblib",
        "hydra.launcher.n_jobs=2",
        "trainer=cpu",
        "trainer.devices=2",
    ]
    cli("-m", *LSTM, *options, env=os.environ | {"TMPDIR": str(tmp_path / "a b")})
    assert statuses(store) == ["FINISHED"] * 2


def test_a_folder_has_one_writer_and_live_jobs_have_different_slots(tmp_path):
    with writing(tmp_path), pytest.raises(UsageError, match="still running"), writing(tmp_path):
        pass
    with slot(tmp_path) as first:
        with slot(tmp_path) as second:
            assert (first, second) == (0, 1)
        with slot(tmp_path) as third:
            assert third == 1


def test_a_path_on_another_drive_is_shown_whole(monkeypatch, tmp_path):
    def across_drives(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr("os.path.relpath", across_drives)
        assert relative(tmp_path) == str(tmp_path)


def test_lightning_says_nothing_of_srun(monkeypatch, tmp_path, recwarn):
    (tmp_path / "srun").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    fit(prepare(*LSTM))
    assert not [warning for warning in recwarn if "srun" in str(warning.message)]

"""Sweeps, signals, servers and several processes, all for real."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
import requests
from mlflow import MlflowClient
from support import TINY_DEMO, cli, fit, free_port, prepare, read_json, start, wait_for

from rul_exp.training.session import Progress

LONG = [*TINY_DEMO, "trainer.max_epochs=60", "model=lstm", "model.window=5", "model.dropout=0.1"]

needs_two_cores = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)


@pytest.fixture
def two_threads(monkeypatch):
    """With which a single run has a logging process, where there can be one."""
    monkeypatch.setenv("OMP_NUM_THREADS", "2")


def runs(client):
    return client.search_runs([client.get_experiment_by_name("rul-exp").experiment_id])


def children(client):
    return [run for run in runs(client) if "mlflow.parentRunId" in run.data.tags]


def epochs_done(checkpoint):
    return len(Progress.read(Path(checkpoint)).curve)


def test_a_sweep_skips_the_unsound_outlives_a_failure_and_repeats_only_that(store):
    grid = ["-m", *TINY_DEMO, "fit.clip_norm=null", "fit.lr=1e30,0.01", "calibrator=joint,none"]
    shown = cli(*grid, "hydra.sweep.dir=sweep", expect=1).stdout
    assert "1 finished, 2 skipped, 1 failed" in shown and "test/rmse" in shown
    assert "diverged" in Path("sweep/1/run.log").read_text()
    assert sorted(run.info.status for run in children(store)) == ["FAILED", "FINISHED"]
    parent = store.get_run(read_json("sweep/sweep.json")["parent_id"])
    assert parent.info.status == "FAILED" and len(runs(store)) == 3

    again = cli(
        "-m", *TINY_DEMO, "fit.clip_norm=null", "calibrator=none", "seed=0,1", "skip_finished=true"
    )
    assert again.stderr.count("finished already") == 1 and "2 finished" in again.stdout
    assert len(children(store)) == 3


def test_parallel_jobs_on_a_fresh_store():
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=4", "hydra.sweep.dir=sweep"]
    environment = {k: v for k, v in os.environ.items() if k != "OMP_NUM_THREADS"}
    cli(*TINY_DEMO, "-m", *launcher, "seed=0,1", "loss=gaussian,quantile", env=environment)
    client = MlflowClient(f"sqlite:///{Path.cwd()}/outputs/mlflow.db")
    assert [run.info.status for run in runs(client)] == ["FINISHED"] * 5
    assert not client.search_runs(["0"]) and len(children(client)) == 4
    threads = {int(run.data.tags["protocol.threads"]) for run in children(client)}
    assert max(threads) <= max(os.cpu_count() // 4, 1)

    table = pd.read_csv("sweep/comparison.csv").set_index("group")
    rmse = [read_json(f"sweep/{job}/metrics.json")["test/rmse"] for job in range(4)]
    assert table["test/rmse"]["loss=gaussian"] == pytest.approx((rmse[0] + rmse[2]) / 2)
    gap = table.loc["loss=quantile"]
    assert gap["d_rmse"] == pytest.approx(table["test/rmse"].diff().iloc[1])
    assert gap["d_rmse_low"] < gap["d_rmse"] < gap["d_rmse_high"]
    assert "not the same" in cli("compare", "sweep/0", "sweep/3").stderr


def test_submitit_in_local_mode_and_the_slurm_config(store):
    cli("-m", *TINY_DEMO, "hydra/launcher=submitit_local", "seed=0,1")
    assert [run.info.status for run in children(store)] == ["FINISHED"] * 2
    assert "SlurmLauncher" in cli("hydra/launcher=slurm", "--cfg", "hydra").stdout


def test_two_ddp_processes_make_one_run(store, two_threads):
    options = [*TINY_DEMO, "model=lstm", "model.window=5"]
    cli(*options, "trainer=ddp", "trainer.accelerator=cpu", "hydra.run.dir=run")
    (run,) = runs(store)
    assert run.info.status == "FINISHED"
    assert len(store.get_metric_history(run.info.run_id, "train/loss")) == 2
    alone = prepare(*options)
    expected = alone.evaluate(fit(alone)).metrics["test/rmse"]
    assert run.data.metrics["test/rmse"] == pytest.approx(expected, rel=1e-3)


def test_a_run_killed_three_ways_and_resumed_equals_one_left_alone(store, two_threads):
    options = [*LONG, "uncertainty=ensemble", "uncertainty.members=2"]
    blows = [
        (signal.SIGINT, "member_1", 2, 130, "KILLED"),
        (signal.SIGKILL, "member_1", 25, -9, "RUNNING"),
        (signal.SIGTERM, "member_2", 2, 143, "KILLED"),
    ]
    command = [*options, "hydra.run.dir=run"]
    for number, member, epoch, code, status in blows:
        process = start(*command)
        wait_for(lambda: epochs_done(f"run/checkpoints/{member}.pt") >= epoch, process)  # noqa: B023
        process.send_signal(number)
        output = process.communicate()[0]
        assert process.returncode == code, output
        assert [run.info.status for run in runs(store)] == [status]
        assert not Path("run/model").exists()
        command = ["resume", "run"]
    cli(*command)
    (run,) = runs(store)
    assert run.info.status == "FINISHED"
    assert len(store.get_metric_history(run.info.run_id, "member_1/val/loss")) == 60

    resumed = read_json("run/metrics.json")
    cli(*options, "hydra.run.dir=run")
    assert read_json("run/metrics.json") == resumed == read_json("run/earlier_1/metrics.json")


@needs_two_cores
def test_a_run_outlives_its_logging_process_which_outlives_a_signal(store, two_threads):
    process = start(*LONG, "hydra.run.dir=run", start_new_session=True)
    wait_for(lambda: epochs_done("run/checkpoints/training.pt"), process)
    os.killpg(process.pid, signal.SIGTERM)
    output = process.communicate()[0]
    assert process.returncode == 143 and "died" not in output and "Traceback" not in output
    assert [run.info.status for run in runs(store)] == ["KILLED"]

    done = epochs_done("run/checkpoints/training.pt")
    process = start("resume", "run")
    wait_for(lambda: epochs_done("run/checkpoints/training.pt") > done, process)
    (logging_process,) = psutil.Process(process.pid).children()
    logging_process.kill()
    assert "has died" in process.communicate()[0] and process.returncode == 0
    (run,) = runs(store)
    assert run.info.status == "FINISHED" and Path("run/plots/trajectories.png").exists()


def test_an_interrupted_sweep_is_killed_whole_and_resumes(store):
    process = start("-m", *LONG, "seed=0,1", "hydra.sweep.dir=sweep")
    wait_for(lambda: epochs_done("sweep/1/checkpoints/training.pt"), process)
    process.terminate()
    assert "rul-exp resume sweep" in process.communicate()[0] and process.returncode == 143
    assert sorted(run.info.status for run in runs(store)) == ["FINISHED", "KILLED", "KILLED"]
    assert "2 finished" in cli("resume", "sweep").stdout
    assert [run.info.status for run in runs(store)] == ["FINISHED"] * 3


def test_members_side_by_side_equal_members_in_turn():
    options = [*TINY_DEMO, "model=ensemble_lstm", "uncertainty.members=2", "model.window=8"]
    experiments = [prepare(*options, f"fit.workers={n}") for n in (1, 2)]
    in_turn, side_by_side = (fit(e).forecast(e.dataset.test).mean for e in experiments)
    assert in_turn == pytest.approx(side_by_side)


def test_a_server_that_is_down_and_one_that_goes_away(store, monkeypatch, two_threads):
    port, folder = free_port(), Path.cwd()
    address = f"http://127.0.0.1:{port}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    assert "cannot be used" in cli(*LONG, "hydra.run.dir=run", expect=2).stderr
    assert not Path("run/checkpoints").exists()

    def is_up():
        try:
            return requests.get(f"{address}/health", timeout=5).ok
        except requests.ConnectionError:
            return False

    def serve():
        command = [sys.executable, "-m", "mlflow", "server", "--workers=1", "--host=127.0.0.1"]
        backend = f"--backend-store-uri=sqlite:///{folder}/outputs/mlflow.db"
        server = subprocess.Popen([*command, f"--port={port}", backend], start_new_session=True)
        servers.append(server)
        wait_for(is_up, server)

    def stop():
        os.killpg(servers[-1].pid, signal.SIGKILL)
        servers.pop().wait()

    servers = []
    try:
        serve()
        process = start(*LONG, "hydra.run.dir=run")
        wait_for(lambda: epochs_done("run/checkpoints/training.pt"), process)
        stop()
        assert "rul-exp log run" in process.communicate()[0] and process.returncode == 0
        serve()
        cli("log", "run")
        (run,) = runs(store)
        assert run.info.status == "FINISHED"
        assert run.data.metrics["test/rmse"] == read_json("run/metrics.json")["test/rmse"]
        assert len(store.get_metric_history(run.info.run_id, "val/loss")) == 60
        assert "1 runs" in cli("compare", run.info.run_id).stdout
    finally:
        while servers:
            stop()

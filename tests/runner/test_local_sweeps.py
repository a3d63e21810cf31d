"""The default launcher: jobs side by side, on one reading of the data."""

import os
import signal
import sys
from pathlib import Path

import pytest
from holding import HELD, held, hold, statuses
from support import TINY, cli, fleet_of, frame_of, read_json, start, wait_for

from rul_exp.data.sharing import forget, read_ahead
from rul_exp.data.table import Table
from rul_exp.runner.locks import in_use

two_cores = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)
TWO = {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}


@two_cores
def test_jobs_run_at_once_outlive_a_dead_one_and_stop_together(store):
    env = hold(0, 2, 3, **TWO)
    sweep = start("-m", *HELD, "seed=0,1,2,3,4", env=env, start_new_session=True)
    try:
        wait_for(held(0, 2), sweep)
        os.kill(int(Path("held_0").read_text()), signal.SIGKILL)
        wait_for(held(3), sweep)
        os.killpg(sweep.pid, signal.SIGINT)
        shown = sweep.communicate()[0]
    finally:
        sweep.kill()
    assert sweep.returncode == 130 and "Traceback" not in shown, shown
    assert "1 finished, 0 skipped, 1 failed, 3 stopped" in shown
    assert "seed=0 lstm" in shown and "process died" in shown and "seed=4: it never" in shown
    assert not any(map(in_use, Path("sweep").iterdir()))
    assert [status for _, status in statuses(store)] == ["KILLED", "FINISHED", *["KILLED"] * 3]
    assert read_json("sweep/1/run.json")["protocol"]["threads"] == 1


def test_a_job_has_the_results_and_the_warnings_of_a_run_alone(store):
    frame_of(fleet_of(range(8, 32))).to_csv("f.csv", index=False)
    options = ["data=table", "data.path=f.csv", "model=age_only", *TINY]
    cli("-m", *options, "seed=0,1", "hydra.sweep.dir=sweep")
    cli(*options, "seed=1", "hydra.run.dir=run")
    assert read_json("sweep/1/metrics.json") == read_json("run/metrics.json")
    logs = [Path(run, "run.log").read_text() for run in ("run", "sweep/0", "sweep/1")]
    assert len({log.count("WARNING") for log in logs}) == 1 and "WARNING" in logs[0]


def test_a_table_is_read_once_for_all_its_splits_and_again_for_other_options():
    path = Path("f.csv")
    frame_of(fleet_of(range(8, 32))).to_csv(path, index=False)
    expected = Table(path=path, test_fold=1).load(3).test.checksum
    try:
        read_ahead(lambda: [Table(path=path, test_fold=0)])
        frame_of(fleet_of(range(8, 18))).to_csv(path, index=False)
        read_ahead(lambda: [Table(path=path, test_fold=1)])
        assert Table(path=path, test_fold=1).load(3).test.checksum == expected
        assert len(Table(path=path, all_failed=True).unsplit()[0]) == 10
        read_ahead(lambda: [Table(path=Path("absent.csv"))])
        assert len(Table(path=path).unsplit()[0]) == 10
    finally:
        forget()


def test_an_experiment_can_choose_another_launcher():
    Path("experiment").mkdir()
    chosen = "# @package _global_\ndefaults:\n  - override /hydra/launcher: basic\n"
    Path("experiment/x.yaml").write_text(chosen)
    assert "BasicLauncher" in cli("--config-dir=.", "experiment=x", "--cfg", "hydra").stdout

"""Sweeps on a real SLURM of one node, without accounting, which the tests start for themselves.

It lives in namespaces of its own, so no command can reach a cluster that the machine belongs to.
"""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from holding import HELD, held, hold, statuses
from support import COMMAND, read_json, wait_for

PROGRAMS = "slurmctld slurmd sbatch munged ip unshare nsenter".split()
pytestmark = [
    pytest.mark.skipif(
        not all(map(shutil.which, PROGRAMS)) or os.geteuid() != 0,
        reason="needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2",
    ),
    pytest.mark.xdist_group("slurm"),
]

SWEEP = ["-m", "hydra/launcher=slurm", *HELD]
SWEEP += [f"hydra.launcher.{o}" for o in ("cpus_per_task=1", "mem_gb=1", "timeout_min=10")]
SETTINGS = """
    ClusterName=tests SlurmctldHost=localhost SlurmUser=root
    AuthInfo=socket={0}/socket,cred_expire=5
    StateSaveLocation={0} SlurmdSpoolDir={0} SlurmctldPidFile={0}/c.pid SlurmdPidFile={0}/d.pid
    ProctrackType=proctrack/linuxproc SelectType=select/cons_tres SelectTypeParameters=CR_CPU
    SlurmdParameters=config_overrides SchedulerParameters=sched_interval=2
"""
NODE = "NodeName=localhost CPUs=3 RealMemory=4096\nPartitionName=all Nodes=ALL Default=YES\n"
# SLURM looks names up only on a machine with a second address.
START = """
    hostname localhost && ip link set lo up && ip address add 127.1.1.1/8 dev lo
    head -c 64 /dev/urandom > key && chmod 600 key
    munged -f --key-file=$PWD/key -S $PWD/socket --pid-file=$PWD/m.pid --log-file=$PWD/m.log \
        --seed-file=$PWD/seed
    slurmctld -D & slurmd -D & touch started; wait
"""


class Cluster:
    def __init__(self, folder, pid):
        self.enter = ["nsenter", f"--target={pid}", "--net", "--uts"]
        self.variables = {"SLURM_CONF": str(folder / "slurm.conf")}

    def __call__(self, command):
        argv, env = [*self.enter, *command.split()], os.environ | self.variables
        return subprocess.run(argv, env=env, capture_output=True, text=True).stdout.strip()

    def sweep(self, *args, holding=()):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        env = hold(*holding, **self.variables)
        return subprocess.Popen([*self.enter, COMMAND, *SWEEP, *args], env=env, **pipes)


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    isolated = "unshare --net --uts --pid --mount-proc --kill-child".split()
    if subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("needs the right to make namespaces")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text("\n".join([*SETTINGS.format(folder).split(), NODE]))
    with (folder / "log").open("w") as log:
        env = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
        daemons = subprocess.Popen(
            [*isolated, "bash", "-ec", START], cwd=folder, env=env, stderr=log
        )
    try:
        wait_for((folder / "started").exists, daemons)
        cluster = Cluster(folder, daemons.pid)
        wait_for(lambda: time.sleep(1) or cluster("sinfo -h -o %T") == "idle", daemons)
        yield cluster
    finally:
        daemons.kill()  # And with it all that runs in its namespace.
        daemons.wait()


def test_jobs_that_are_cancelled_run_out_of_time_or_are_requeued(slurm, store):
    sweep = slurm.sweep("seed=0,1,2,3", holding=(0, 1, 2))
    try:
        wait_for(held(0, 1, 2), sweep)
        array = slurm("squeue -h -o %F").split()[0]
        slurm(f"scancel {array}_3")
        slurm(f"scancel {array}_0")
        slurm(f"scontrol update JobId={array}_1 TimeLimit=2")
        slurm(f"scontrol requeue {array}_2")
        wait_for(lambda: read_json("sweep/2/run.json")["status"] == "KILLED", sweep)
        Path("hold_2").unlink()
        shown = sweep.communicate(timeout=600)[0]
    finally:
        sweep.kill()
    assert sweep.returncode == 1 and "1 finished, 0 skipped, 3 failed" in shown, shown
    assert "sacct" not in shown and "Traceback" not in shown and "rul-exp resume sweep" in shown
    ends = {
        line.split()[1]: line.split(": ")[-1] for line in shown.splitlines() if "FAILED" in line
    }
    assert ends == {
        "seed=0": "it was cancelled",
        "seed=1": "it reached its time limit",
        "seed=3:": "it was cancelled",
    }
    assert Path("epochs_2").read_text().split() == ["1", "2", "3", "4"]
    assert statuses(store) == [
        ("seed=0", "KILLED"),
        ("seed=1", "KILLED"),
        ("seed=2", "FINISHED"),
        ("sweep", "FAILED"),
    ]


def test_ctrl_c_empties_the_queue_and_keeps_what_has_finished(slurm, store):
    sweep = slurm.sweep("seed=0,1,2", "hydra.launcher.array_parallelism=1", holding=[1])
    try:
        wait_for(held(1), sweep)
        sweep.send_signal(signal.SIGINT)
        shown = sweep.communicate(timeout=600)[0]
    finally:
        sweep.kill()
    assert sweep.returncode == 130 and not slurm("squeue -h"), shown
    assert "1 finished, 0 skipped, 0 failed, 2 stopped" in shown
    assert "stopped seed=1 lstm" in shown and "stopped seed=2: it never started" in shown
    assert statuses(store) == [("seed=0", "FINISHED"), ("seed=1", "KILLED"), ("sweep", "KILLED")]


def test_a_submission_that_slurm_refuses_is_a_message(slurm):
    sweep = slurm.sweep("seed=0,1", "hydra.launcher.partition=absent")
    shown = sweep.communicate(timeout=600)[0]
    assert sweep.returncode == 2 and "invalid partition" in shown and "Traceback" not in shown

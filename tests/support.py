"""What several test files share."""

import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
COMMAND = str(Path(sys.executable).with_name("rul-exp"))
QUICK = ["trainer.max_epochs=2", "trainer.enable_progress_bar=false"]
TINY = [*QUICK, "fit.steps_per_epoch=3", "fit.batch_size=32"]
TINY_DEMO = [*TINY, "data.units=20", "data.life=30", "data.cap=20", "data.sensors=3"]
AWKWARD_NAMES = ["007", "=1+1", "<b>x</b>", "$a_$"]


def cli(*args, expect=0, **options):
    done = subprocess.run(
        [COMMAND, *map(str, args)], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
    if expect == 2:
        assert "Traceback" not in done.stderr
    return done


def start(*args, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([COMMAND, *map(str, args)], **pipes, **options)


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, "the process ended early"
        assert time.monotonic() < deadline
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def read_json(path):
    return json.loads(Path(path).read_text())


def config(*overrides):
    from hydra import compose, initialize_config_dir
    from omegaconf import OmegaConf

    from rul_exp.options import CONFIG_DIR

    with initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
        return OmegaConf.to_container(compose("config", list(overrides)), resolve=True)


def plan(*overrides):
    from rul_exp.plan import Plan

    return Plan.from_config(config(*overrides))


def prepare(*overrides):
    from rul_exp.experiment import Experiment

    return Experiment.prepare(plan(*overrides))


def fit(experiment):
    with tempfile.TemporaryDirectory() as folder:
        return experiment.fit(Path(folder))[0]


def fleet_of(lives, failed=None, values=None):
    """Units seen at cycles 1 to `life`."""
    from rul_exp.data import Fleet

    lives = np.asarray(lives)
    time = np.concatenate([np.arange(1.0, life + 1) for life in lives])
    values = time[:, None] if values is None else values
    return Fleet(
        units=np.array([f"u{i}" for i in range(len(lives))], dtype=object),
        lengths=lives,
        time=time,
        values=values,
        channels=tuple(f"c{i}" for i in range(values.shape[1])),
        end=lives.astype(float),
        failed=np.ones(len(lives), dtype=bool) if failed is None else np.asarray(failed),
    )


def labels_of(life, cap=np.inf, unit=None):
    from rul_exp.data import Labels

    n = len(life)
    unit = np.arange(n) if unit is None else unit
    return Labels(np.clip(life, 0, cap), np.ones(n, dtype=bool), np.ones(n), unit, cap)


def frame_of(fleet):
    table = fleet.identify(np.arange(len(fleet.time))).rename(columns={"time": "cycle"})
    return table.join(pd.DataFrame(fleet.values, columns=fleet.channels))


def awkward_fleet():
    from rul_exp.data.demo import Demo

    table = frame_of(Demo(units=40, sensors=3, life=60).simulate()[0])
    names = {f"{i + 1:03}": AWKWARD_NAMES[i % 4] + "0" * (i // 4) for i in range(40)}
    return table.assign(unit=table["unit"].map(names))

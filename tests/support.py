"""What several test files share."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
COMMAND = str(Path(sys.executable).with_name("rul-exp"))
QUICK = ["trainer.max_epochs=2", "trainer.enable_progress_bar=false"]
TINY = [*QUICK, "fit.steps_per_epoch=3", "fit.batch_size=32"]
TINY_DEMO = [*TINY, "data.units=20", "data.life=30", "data.cap=20", "data.sensors=3"]
SMALL = {
    "model": {"window": 6, "autoencoder_window": 8, "autoencoder_epochs": 1, "trees": 5}
    | {"quantile_trees": 2, "iterations": 3, "min_leaf_rows": 5},
    "uncertainty": {"samples": 3, "members": 2, "folds": 2},
    "calibrator": {"max_rounds": 1},
}
AWKWARD_NAMES = ["007", "=1+1", "<b>x</b>", "$a_$"]
TIMEOUT = 600
FIRST_ENVIRONMENT = dict(os.environ)


def cli(*args, expect=0, fresh=False, **options):
    """Run the command in a fork that has the libraries imported, which saves seconds.

    It gets a new interpreter with `fresh`, which tests of imports, of the logging process and of
    hash seeds need, and with any option or variable that a fork cannot honour.
    """
    argv = [COMMAND, *map(str, args)]
    env = dict(options.get("env") or os.environ)
    forkable = sys.platform == "linux" and options.keys() <= {"cwd", "env"}
    if fresh or not forkable or read_at_start(env) != read_at_start(FIRST_ENVIRONMENT):
        done = subprocess.run(argv, capture_output=True, text=True, timeout=TIMEOUT, **options)
    else:
        done = run_forked(argv, Path(options.get("cwd") or ".").resolve(), env)
    assert done.returncode == expect, done.stdout + done.stderr
    if expect == 2:
        assert "Traceback" not in done.stderr
    return done


def read_at_start(env):
    """The variables that Python or a library reads before a fork could set them."""
    prefixes = ("PYTHON", "LANG", "LC_", "TZ", "OMP_", "OPENBLAS_", "MKL_", "MPL", "CUDA_")
    read = {name: value for name, value in env.items() if name.startswith(prefixes)}
    # A fork puts the current folder on its path itself.
    path = [part for part in env.get("PYTHONPATH", "").split(os.pathsep) if part not in ("", ".")]
    return read | {"PYTHONPATH": path}


@cache
def fork_server():
    from rul_exp.tracking.client import ENVIRONMENT

    command = [sys.executable, "-P", ROOT / "tests/fork_server.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    env = ENVIRONMENT | FIRST_ENVIRONMENT
    return subprocess.Popen(command, **pipes, env=env, cwd=ROOT)  # It ends when its input does.


def run_forked(argv, cwd, env):
    server = fork_server()
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        streams = [os.devnull, out.name, err.name]
        request = {"argv": argv, "cwd": str(cwd), "env": env, "streams": streams}
        print(json.dumps(request | {"timeout": TIMEOUT}), file=server.stdin, flush=True)
        code = int(server.stdout.readline())
        return subprocess.CompletedProcess(argv, code, out.read(), err.read())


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


def small(*choices):
    """The choices, with the least of data and of whichever sizes their parts have."""
    composed = config(*choices)
    sizes = [f"{g}.{k}={v}" for g in SMALL for k, v in SMALL[g].items() if k in composed[g]]
    return [*choices, *sizes, *TINY_DEMO]


def plan(*overrides):
    from rul_exp.fitting.plan import Plan

    return Plan.from_config(config(*overrides), overrides)


def prepare(*overrides):
    from rul_exp.fitting.experiment import Experiment

    return Experiment.prepare(plan(*overrides))


def fit(experiment):
    with tempfile.TemporaryDirectory() as folder:
        return experiment.fit(Path(folder))[0]


def experiment_on(train, test, *overrides, **given):
    from rul_exp.data import Dataset, Source
    from rul_exp.fitting.experiment import Experiment

    class Given(Source):
        def load(self, split_seed):
            return Dataset(train, test, **given)

    return Experiment.prepare(replace(plan(*overrides), source=Given()))


def fit_on(train, *overrides):
    """Uncapped and quiet, unless the overrides say otherwise."""
    quiet = ["data.cap=null", "trainer.enable_progress_bar=false"]
    return fit(experiment_on(train, train, *quiet, *overrides))


def weibull_fleet(shape, censored, late=False, units=400, seed=0, rows=10):
    """Watched for one unit of time, with a channel of noise. Also P(failure | age, horizon).

    With `late`, units enter at ages up to 2. `censored` is the expected share that outlives it.
    """
    from scipy.optimize import brentq

    from rul_exp.data import Fleet

    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 2, units) * late
    exposure = (entry + 1) ** shape - entry**shape
    rate = brentq(lambda rate: np.exp(-rate * exposure).mean() - censored, 1e-9, 1e3)
    life = (entry**shape + rng.exponential(size=units) / rate) ** (1 / shape)
    end = np.minimum(life, entry + 1)
    grids = (a + np.arange(rows) / rows for a in entry)
    times = [np.append(t[t < last], last) for t, last in zip(grids, end, strict=True)]
    time = np.concatenate(times)
    names = np.array([f"u{i}" for i in range(units)], dtype=object)
    lengths, noise = np.array([len(t) for t in times]), rng.normal(size=(len(time), 1))
    fleet = Fleet(names, lengths, time, noise, ("noise",), end, life <= end)
    return fleet, lambda age, h: -np.expm1(-rate * ((age + h) ** shape - age**shape))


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

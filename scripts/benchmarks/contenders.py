"""The methods of the fleet benchmark. Each gives P(fails within h), (rows, horizons).

Those with intervals append the bounds of the 90% one as two more columns.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hydra import compose, initialize_config_dir
from numpy import ndarray as Array
from omegaconf import OmegaConf
from scipy.special import log_ndtr, ndtr

from rul_exp.data import Dataset, Fleet, Source
from rul_exp.forecast import Distribution
from rul_exp.options import CONFIG_DIR

# By the paths that the release has too.
Experiment = import_module("rul_exp.experiment").Experiment
Plan = import_module("rul_exp.plan").Plan

RELEASE = "9fed1d0"
SCRIPTS = Path(__file__).resolve().parents[1]


@dataclass
class Question(Source):
    train: Fleet
    test: Fleet
    rows: Array
    horizons: Array

    def load(self, split_seed: int) -> Dataset:
        return Dataset(self.train, self.test)


def trained(source: Source, overrides: str) -> Any:
    """This and `own` use only what the release has too, since `release` runs them."""
    with initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
        quiet = ["data.cap=null", "trainer.enable_progress_bar=false"]
        config: Any = OmegaConf.to_container(
            compose("config", quiet + overrides.split()), resolve=True
        )
    experiment = Experiment.prepare(replace(Plan.from_config(config), source=source))
    with tempfile.TemporaryDirectory() as folder:
        return experiment.fit(Path(folder))[0]


def own(question: Question, overrides: str) -> Array:
    forecast = trained(question, overrides).forecast(question.test, question.rows)
    assert isinstance(forecast, Distribution)
    return np.column_stack([*map(forecast.cdf, question.horizons), *forecast.interval(0.9)])


def told_the_limit(
    table: pd.DataFrame, wear: str, limit: float, overrides: str, levels: Array
) -> Array:
    """(units, levels) quantiles of the life left at the last rows of the table trained on."""
    from rul_exp.data.table import Table

    options = {"event": "failed", "time_is_age": True, "wear": wear, "limit": limit}
    predictor = trained(Table.of_frame(table, options | {"test_fraction": 0}), overrides)
    fleet = predictor.read(table)
    forecast = predictor.forecast(fleet, fleet.last_rows)
    # A unit that is read as past its limit has no life left.
    quantiles = np.column_stack([forecast.quantile(level) * ~fleet.failed for level in levels])
    return pd.DataFrame(quantiles, fleet.units).loc[table["unit"].unique()].to_numpy()


@contextmanager
def unpacked(commit: str) -> Iterator[Path]:
    """Yield a folder with the code of that commit, taken from this repository."""
    archive = subprocess.check_output(
        ["git", "archive", commit, "rul_exp", "conf"], cwd=SCRIPTS.parent
    )
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def release(question: Question) -> Array:
    script = (
        "import pickle, sys; from benchmarks.contenders import own\n"
        "pickle.dump(own(pickle.load(sys.stdin.buffer), ''), sys.stdout.buffer)"
    )
    with unpacked(RELEASE) as folder:
        done = subprocess.run(
            [sys.executable, "-P", "-c", script],
            input=pickle.dumps(question),
            env=os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(SCRIPTS)])},
            capture_output=True,
        )
    if done.returncode:
        raise SystemExit(f"The release failed:\n{done.stderr.decode()}")
    return np.asarray(pickle.loads(done.stdout))


def usual_features(fleet: Fleet) -> Array:
    """What a user would give a peer: readings, their means over ten rows, its changes, and age."""
    unit = fleet.unit_of_row
    readings = pd.DataFrame(fleet.values).groupby(unit).ffill()
    mean = readings.groupby(unit).rolling(10, min_periods=1).mean().droplevel(0)
    changes = [mean - mean.groupby(unit).transform("first"), mean.groupby(unit).diff(10)]
    return np.nan_to_num(np.column_stack([readings, mean, *changes, fleet.time]))


def scikit_survival(question: Question) -> Array:
    """A random survival forest of 60 trees on 4,000 rows."""
    from sksurv.ensemble import RandomSurvivalForest
    from sksurv.util import Surv

    train, horizons = question.train, question.horizons
    rows = np.random.default_rng(0).permutation(np.flatnonzero(train.rul > 0))[:4000]
    # Its time and memory grow with the number of distinct times. Horizons are whole steps.
    step = horizons[0] / 4
    left = np.minimum(np.ceil(train.rul[rows] / step - 1e-9) * step, 1.1 * horizons[-1])
    forest = RandomSurvivalForest(60, random_state=0)
    forest.fit(
        usual_features(train)[rows], Surv.from_arrays(train.failed[train.unit_of_row[rows]], left)
    )
    x = usual_features(question.test)[question.rows]
    alive = np.column_stack(
        [np.ones(len(x)), forest.predict_survival_function(x, return_array=True)]
    )
    return 1 - alive[:, np.searchsorted(forest.unique_times_, horizons * (1 + 1e-9), "right")]


def xgboost_aft(question: Question) -> Array:
    """Log-normal accelerated failure time; rounds and scale are chosen on a fifth of the units."""
    import xgboost

    train, rng = question.train, np.random.default_rng(0)
    order = np.argsort(train.failed + rng.random(len(train)))
    held, x = np.isin(train.unit_of_row, order[::-5]), usual_features(train)
    life = float(np.quantile(train.rul, 0.75))

    def matrix(side: Array) -> Any:
        rows = rng.permutation(np.flatnonzero(side & (train.rul > 0)))[:20_000]
        least = train.rul[rows] / life
        most = np.where(train.failed[train.unit_of_row[rows]], least, np.inf)
        return xgboost.DMatrix(x[rows], label_lower_bound=least, label_upper_bound=most)

    fitting, watched, models = matrix(~held), [(matrix(held), "held")], {}
    for scale in (0.1, 0.3, 1.0):
        settings = {"objective": "survival:aft", "aft_loss_distribution_scale": scale}
        settings |= {"max_depth": 4, "eta": 0.1, "nthread": 1}
        models[scale] = xgboost.train(
            settings, fitting, 300, evals=watched, early_stopping_rounds=20, verbose_eval=False
        )
    model = min(models.values(), key=lambda candidate: candidate.best_score)

    def log_median(rows: Array) -> Array:
        rounds = (0, model.best_iteration + 1)
        return np.log(life * model.predict(xgboost.DMatrix(rows), iteration_range=rounds))

    # The scale that trains best is not the width of the errors, so that is chosen again.
    rows, scales = np.flatnonzero(held & (train.rul > 0)), np.geomspace(0.02, 4, 40)[:, None]
    z = (np.log(train.rul[rows]) - log_median(x[rows])) / scales
    terms = np.where(
        train.failed[train.unit_of_row[rows]], -(z**2) / 2 - np.log(scales), log_ndtr(-z)
    )
    centre = log_median(usual_features(question.test)[question.rows])
    return ndtr((np.log(question.horizons) - centre[:, None]) / scales[terms.sum(axis=1).argmax()])

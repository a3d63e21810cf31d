"""A large fleet is worked on in blocks of units. Here the blocks are tiny instead."""

import logging

import numpy as np
import pandas as pd
import pytest
import torch
from support import QUICK, TINY, fit, prepare

from rul_exp import progress
from rul_exp.data import blocks
from rul_exp.data.demo import Demo
from rul_exp.evaluation.every_row import EveryRow
from rul_exp.features import History, Scaled, Trends
from rul_exp.features.history import means_at
from rul_exp.forecast.joined import Joined
from rul_exp.models import base, training
from rul_exp.models.wear import model as wear
from rul_exp.reporting import csv

FLEET = ["data.units=40", "data.life=40", "data.sensors=3", "data.cap=null"]


@pytest.fixture
def in_blocks(monkeypatch):
    threads = torch.get_num_threads()

    def switch_on():
        monkeypatch.setattr(blocks, "LEAST_ROWS", 100)
        for module in (blocks, base):
            monkeypatch.setattr(module, "WHOLE_ROWS", 150)
        torch.set_num_threads(2)

    yield switch_on
    torch.set_num_threads(threads)


def test_the_running_means_follow_their_recurrence():
    fleet, rng = Demo(units=5, life=12).simulate()[0], np.random.default_rng(0)
    values, gains = (rng.random((len(fleet.time), n), dtype=np.float32) for n in (3, 2))
    expected = np.zeros((len(values), 2, 3), dtype=np.float32)
    for row, position in enumerate(fleet.position):
        before = expected[row - 1] * np.float32(position > 0)
        expected[row] = before + gains[row, :, None] * (values[row] - before)
    rows = rng.integers(len(values), size=30)
    np.testing.assert_array_equal(means_at(fleet, values, gains, rows), expected[rows])


class Doubled(History):
    def transform(self, fleet):
        return 2 * super().transform(fleet)


@pytest.mark.parametrize("kind", [History, Trends, Scaled, Doubled])
def test_features_at_some_rows_are_those_of_the_whole_fleet(kind, in_blocks, monkeypatch, caplog):
    fleet, rng = Demo(units=30, life=40, sensors=3).simulate()[0], np.random.default_rng(0)
    fleet.values[rng.random(fleet.values.shape) < 0.05] = np.nan
    (whole := kind()).fit(fleet)
    rows, expected = rng.integers(len(fleet.time), size=200), whole.transform(fleet)

    in_blocks()
    monkeypatch.setattr(progress, "PROGRESS_SECONDS", 0)
    caplog.set_level(logging.INFO, "rul_exp")
    (features := kind()).fit(fleet)
    np.testing.assert_allclose(features.at(fleet, rows), expected[rows], atol=1e-5)
    assert "blocks of units" in caplog.text


@pytest.mark.parametrize(
    "model",
    [
        "model=blend data.censored=0.4 blend.trees=4 blend.rows=300 uncertainty.folds=2",
        "model=history_mlp loss=mse calibrator=none uncertainty=none",
        "model=history_mlp loss=lube calibrator=none uncertainty=none model.window=3",
    ],
)
def test_blocks_change_no_score_and_drop_no_row(model, in_blocks):
    experiment = prepare(*model.split(), *FLEET, *TINY)
    predictor = fit(experiment)
    whole = experiment.evaluate(predictor)
    in_blocks()
    blocked = experiment.evaluate(predictor)
    assert isinstance(blocked.test.forecast, Joined) == ("blend" in model)
    assert blocked.metrics == pytest.approx(whole.metrics, rel=1e-3, abs=1e-5)
    pd.testing.assert_frame_equal(blocked.test.table(), whole.test.table(), rtol=1e-3)
    np.testing.assert_array_equal(blocked.novel, whole.novel)


def test_a_network_learns_from_drawn_rows_and_never_holds_the_others(in_blocks, monkeypatch):
    steps = ["fit.steps_per_epoch=20", "fit.batch_size=32", "trainer.max_epochs=4"]
    fleet = ["data.units=120", *FLEET[1:], "uncertainty.folds=2"]
    experiment = prepare("model=history_mlp", *fleet, QUICK[1], *steps)
    test = experiment.dataset.test

    def error():
        forecast = EveryRow.of(fit(experiment), test).finished
        return np.sqrt(np.mean((forecast.mean - test.rul) ** 2))

    on_all, at, asked = error(), History.at, []
    in_blocks()
    monkeypatch.setattr(training, "MOST_INPUT_ROWS", 2600)
    monkeypatch.setattr(History, "at", lambda *args: asked.append(len(args[2])) or at(*args))
    assert error() < 1.1 * on_all < 0.7 * test.rul.std()
    assert max(asked) == 2600 < len(experiment.dataset.train.time)

    for needs_all in ("model.window=2", "fit.steps_per_epoch=21"):
        asked.clear()
        fit(prepare("model=history_mlp", *fleet, QUICK[1], *steps, needs_all))
        assert max(asked) == len(experiment.dataset.train.time)


def test_the_wear_path_learns_from_a_share_that_keeps_enough_failures(monkeypatch):
    experiment = prepare("model=wear_path", *FLEET, "data.censored=0.3", "uncertainty.folds=2")
    fleet, seen, original = experiment.dataset.train, [], wear.Degradation.fit
    monkeypatch.setattr(wear.Degradation, "fit", lambda *a: seen.append(a[1]) or original(*a))
    monkeypatch.setattr(wear, "ENOUGH_ROWS", 100)
    monkeypatch.setattr(wear, "ENOUGH_FAILURES", 8)
    fit(experiment)
    *folds, final = seen
    assert final.failed.sum() == 8
    assert final.failed.mean() == pytest.approx(fleet.failed.mean(), abs=0.05)
    for fold, own in zip(folds, experiment.split.member_train, strict=True):
        assert set(fold.units) == set(fleet.units[own]) & set(final.units)


def test_steps_taken_together_give_the_weights_that_lightning_would():
    options = ["model=history_mlp", *FLEET, *QUICK, "fit.steps_per_epoch=13", "fit.clip_norm=0.1"]
    together, singly = (
        fit(prepare(*options, *extra)).model.members[0].state_dict()
        for extra in ([], ["+trainer.detect_anomaly=false"])
    )
    torch.testing.assert_close(together, singly, rtol=0, atol=0)


def test_a_long_csv_is_written_as_pandas_would(tmp_path, monkeypatch):
    monkeypatch.setattr(csv, "CHUNK", 700)
    rng, n = np.random.default_rng(0), 3000
    hours = pd.to_datetime(np.arange(n) * 24 + (np.arange(n) == n - 1), unit="h")
    table = pd.DataFrame(
        {
            "any size": rng.normal(size=n) * 10.0 ** rng.integers(-8, 18, n),
            "short": rng.random(n).round(3),
            "near a power": np.nextafter(10.0 ** rng.integers(-6, 12, n), rng.choice([0, 1e99], n)),
            "special": rng.choice([np.nan, np.inf, -np.inf, 0, -0.0, 1e9, 1e-4], n),
            "single": rng.random(n, dtype=np.float32),
            "text, quoted": rng.choice(np.array(["a,b", 'q"', None, "x\ny", "", "é"]), n),
            "flag": rng.random(n) < 0.5,
            "whole": rng.integers(-5, 5, n),
            "date": hours.where(np.arange(n) % 7 != 1),
            "empty": None,
        }
    )
    for rows in (table, table[:0]):
        csv.write_csv(rows, tmp_path / "table.csv")
        expected = rows.to_csv(index=False, float_format="%.15g", lineterminator="\n")
        assert (tmp_path / "table.csv").read_bytes() == expected.encode()

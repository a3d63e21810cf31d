"""Large tables: float32 readings, little memory, and progress."""

import logging
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import again, lives, tidy, train, write

from rul_exp import progress
from rul_exp.data.table import for_training
from rul_exp.data.table.files import opening


def count_as_large(monkeypatch):
    for module in (for_training, opening):
        monkeypatch.setattr(module, "LARGE_CELLS", 10)


def saved(table, name):
    if name == "fleet.csv":
        return write(name, table)
    table.to_parquet(name, partition_cols=None if "." in name else ["unit"])
    return Path(name)


@pytest.mark.parametrize("name", ["fleet.parquet", "partitions", "fleet.csv"])
def test_only_the_readings_are_rounded_and_only_for_a_new_model(name, monkeypatch):
    table = tidy().sample(frac=1, random_state=0)
    table = table.assign(cycle=table["cycle"] + 0.1, site=table["unit"].map(lambda u: u > "u4"))
    table["site"] = table["site"].map({True: "north", False: "south"})
    table.iloc[3, 2] = -999.9
    path = saved(table, name)
    exact = train(path, missing=["-999.9"])
    count_as_large(monkeypatch)
    rounded = train(path, missing=["-999.9"])
    assert rounded[0].values.dtype == np.float32 and np.isnan(rounded[0].values).sum() == 1
    np.testing.assert_array_equal(rounded[0].values, exact[0].values.astype(np.float32))
    np.testing.assert_array_equal(rounded[0].time, exact[0].time)
    assert lives(rounded[0]) == lives(exact[0])
    for trained in (exact, rounded):
        channels = trained[0].channels
        readings = again(trained, path).readings(channels)
        np.testing.assert_array_equal(readings, trained[0].readings(channels), strict=True)


def test_a_counter_that_float32_would_blur_stays_exact(monkeypatch):
    count_as_large(monkeypatch)
    table = tidy().assign(meter=lambda t: 1e9 + t["vib"])
    fleet, _ = train(saved(table, "fleet.parquet"))
    assert sorted(fleet.readings(["meter"])[:, 0]) == sorted(table["meter"])


def test_a_parquet_table_is_never_held_twice(monkeypatch):
    """Until the channels are gathered, which fills their new array as it frees the old ones."""
    count_as_large(monkeypatch)
    rows = np.arange(20_000)
    table = pd.DataFrame(np.random.default_rng(0).random((len(rows), 60))).add_prefix("s")
    train(saved(tidy(), "small.parquet"))  # For its imports.
    path = saved(table.assign(unit=rows % 200, cycle=rows // 200), "fleet.parquet")
    peaks, gather = [], for_training.to_fleet
    monkeypatch.setattr("rul_exp.data.table.lives.checks.ROWS_CHECKED", 1000)
    monkeypatch.setattr(
        for_training,
        "to_fleet",
        lambda *args: peaks.append(tracemalloc.get_traced_memory()[1]) or gather(*args),
    )
    tracemalloc.start()
    try:
        fleet, _ = train(path)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert max(peaks[0], held) < 1.7 * fleet.values.nbytes


def test_a_long_read_shows_progress(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "rul_exp")
    train(path := saved(tidy(), "fleet.parquet"))
    assert "columns read" not in caplog.text
    monkeypatch.setattr(progress, "PROGRESS_SECONDS", 0)
    train(path)
    assert "3 of 4 columns read" in caplog.text and "1 of 2 channels converted" in caplog.text

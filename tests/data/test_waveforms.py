import hashlib
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reading import lives, write
from support import free_port, plan

from rul_exp import UsageError
from rul_exp.commands.data import main
from rul_exp.data import vibration
from rul_exp.data.published import Published, phm2012_score
from rul_exp.data.table import read_like
from rul_exp.data.waveforms import Waveforms

RATE = 25_600
SINE = np.sin(2 * np.pi * 1600 * np.arange(256) / RATE)


def bearings(lengths=(3, 4), folder="bearings"):
    """Snapshot k holds a clock, and a sine of amplitude k about 5."""
    for unit, n in enumerate(lengths):
        Path(f"{folder}/b{unit}").mkdir(parents=True)
        for k in range(1, n + 1):
            table = pd.DataFrame({"s": k, "us": 39 * np.arange(256), "x": 5 + k * SINE})
            table.to_csv(
                f"{folder}/b{unit}/acc_{k}.csv", header=False, index=False, sep=",;"[unit % 2]
            )
    return Waveforms(path=Path(folder), sample_rate=RATE, interval=10)


def test_the_statistics_of_a_sine_are_known():
    found = vibration.statistics(7 + 2 * SINE, RATE, [10, 1000, 2000])
    assert_allclose(found, [2**0.5, 2, 1.5, 0, 2**0.5, 1600, 0, 2**0.5, 0], atol=1e-9)
    assert vibration.statistics(np.full(64, 0.1), RATE, [10])[0] == 0


def test_snapshots_become_rows_in_one_process_or_several(monkeypatch, capsys):
    source = bearings()
    fleet, schema, _ = source.read()
    assert lives(fleet) == "b0 fails at 30, b1 fails at 40" and schema.time_unit == "seconds"
    assert_allclose(fleet.readings(["axis1_peak"])[:, 0], [1, 2, 3, 1, 2, 3, 4])
    monkeypatch.setenv("RUL_EXP_DATA", "uncached")
    assert replace(source, jobs=2).read()[0].checksum == fleet.checksum
    one = read_like(Path("bearings/b1"), schema, ["axis1_peak"], {}, labelled=False)
    assert lives(one) == "b1 runs at 40" and one.values[-1] == pytest.approx(4)
    main("check bearings data=waveforms data.sample_rate=25600 data.interval=10".split())
    assert "7 snapshots" in capsys.readouterr().out


def test_only_new_or_changed_snapshots_are_read_again(monkeypatch):
    source = replace(bearings(), columns=("3",))
    source.read()
    opened, samples = [], vibration.samples
    monkeypatch.setattr(vibration, "samples", lambda p: opened.append(p.name) or samples(p))
    np.savetxt("bearings/b0/acc_2.csv", np.c_[SINE, SINE, 9 * SINE], delimiter=",")
    assert source.read()[0].readings(["axis1_peak"])[1] == pytest.approx(9)
    assert opened == ["acc_2.csv"]
    assert replace(source, sample_rate=RATE / 2).read()[0].readings(["axis1_centroid"])[
        0
    ] == pytest.approx(800)


def test_faulty_snapshots_and_other_files(caplog):
    source = bearings()
    write("bearings/b1/acc_2.csv", "broken")
    for _ in range(2):
        caplog.clear()
        assert np.isnan(source.read()[0].values[4]).all() and "acc_2.csv" in caplog.text
    write("bearings/b0/temp_1.csv", "1,70")
    with pytest.raises(UsageError, match=r"data.files=acc_\*"):
        source.read()
    assert len(replace(source, files="acc_*").read()[0].time) == 7
    with pytest.raises(UsageError, match="data.sample_rate"):
        replace(source, sample_rate=None).read()


@pytest.mark.parametrize("suffix", ["", ".npy", ".wav", ".csv"])
def test_formats_and_files_named_by_their_time(suffix):
    from scipy.io import wavfile

    Path("rig/a").mkdir(parents=True)
    for k, hour in enumerate(("09", "15"), 1):
        name = f"rig/a/2003.10.22.{hour}.06.24{suffix}"
        savers = {
            "": lambda name, x: np.savetxt(name, x, delimiter="\t"),
            ".npy": np.save,
            ".wav": lambda name, x: wavfile.write(name, RATE, x),
            ".csv": lambda name, x: write(name, pd.DataFrame(x, columns=["axis1", "axis2"])),
        }
        savers[suffix](name, np.c_[SINE, k * SINE])
    register = write("units.csv", "unit,failed / a,0")
    fleet = Waveforms(path=Path("rig"), sample_rate=RATE, register=register, event="failed").read()[
        0
    ]
    assert lives(fleet) == "a runs at 6"
    assert_allclose(fleet.readings(["axis2_peak"])[:, 0], [1, 2])


def test_the_challenges_score_halves_at_5_percent_late_and_20_early():
    true = np.array([100.0])
    assert [phm2012_score(true * k, true) for k in (1, 1.05, 0.8)] == pytest.approx([1, 0.5, 0.5])


def archive_of(folder, without=()):
    with zipfile.ZipFile("set.zip", "w") as archive:
        for path in Path(folder).rglob("*.csv"):
            if path.as_posix() not in without:
                archive.write(path, f"repository/{path.as_posix()}")
    return Path("set.zip")


def test_a_published_set_is_verified_cut_and_split(caplog):
    bearings()
    reader = {"_target_": "rul_exp.data.waveforms.Waveforms", "sample_rate": RATE, "interval": 10}
    source = Published(
        *("rig", f"http://127.0.0.1:{free_port()}/stopped", r"bearings/(.*\.csv)$"),
        reader=reader | {"facts": {"load": {"b": 1, "b1": 2}}},
        test_units=["b1"],
        snapshots={"b0": 3, "b1": 4},
        cuts={"b1": 30},
        challenge="phm2012",
    )
    with pytest.raises(UsageError, match="data fetch rig --from"):
        source.load(0)
    with pytest.raises(UsageError, match="b1 does not end with snapshot 4"):
        source.install(archive_of("bearings", ["bearings/b1/acc_4.csv"]))
    assert not (source.folder / "files").exists()
    source.install(archive_of("bearings", ["bearings/b1/acc_2.csv"]))
    dataset = source.load(0)
    assert "lacks 1 of the 7" in caplog.text and dataset.truncated_test
    assert dataset.test.rul.tolist() == [30, 10] and lives(dataset.train) == "b0 fails at 30"
    new = read_like(Path("bearings"), dataset.schema, ["load"], {}, labelled=True)
    assert new.values[new.last_rows, 0].tolist() == [1, 2]


def test_a_checksum_covers_the_files_and_not_the_archive():
    content = b"".join(write(f"cells/{name}.csv", "x / 1 / 2").read_bytes() for name in "ab")
    source = Published(
        "cells",
        "",
        r"(\w\.csv)$",
        {"row_is_time": True},
        ["b"],
        hashlib.sha256(content).hexdigest(),
    )
    source.install(archive_of("cells"))
    write("cells/a.csv", "x / 1")
    with pytest.raises(UsageError, match="checksum"):
        source.install(Path("cells"))
    assert lives(source.load(0).train) == "a fails at 2"


@pytest.mark.parametrize(
    ("name", "archive", "sizes"),
    [("hust", "hust.zip", (55, 22)), ("femto", "femto_thinned.zip", (6, 11))],
)
def test_the_real_archives_give_the_published_tables(real_data, monkeypatch, name, archive, sizes):
    archive, table = (
        Path(real_data, "archives", archive),
        Path(real_data, "fleets", f"{name}.csv.gz"),
    )
    if not (archive.exists() and table.exists()):
        pytest.skip(f"needs {archive.name} and {table.name}")
    monkeypatch.setenv("RUL_EXP_DATA", "data")
    monkeypatch.setenv(f"RUL_EXP_{name.upper()}_MIRRORS", f"http://127.0.0.1:{free_port()}/stopped")
    main(["fetch", name, "--from", str(archive)])
    dataset = plan(f"data={name}").source.load(0)
    assert (len(dataset.train), len(dataset.test)) == sizes
    known = pd.read_csv(table).replace([np.inf, -np.inf], np.nan)
    known = known.assign(unit=known["unit"].str.removeprefix("c")).set_index(["unit", "time"])
    for fleet in (dataset.train, dataset.test):
        columns = [channel.lower().replace(" ", "_") for channel in fleet.channels]
        assert sorted(columns) == sorted(known.columns.drop("failed"))
        index = pd.MultiIndex.from_arrays([fleet.units[fleet.unit_of_row], fleet.time])
        # The table stops two cells at their first cycle under 0.88 Ah, 3 rows early in all.
        shared = index.isin(known.index)
        assert (~shared).sum() <= 2
        for column, found in zip(columns, fleet.values[shared].T, strict=True):
            # It also counts the Nyquist frequency twice, so that its bands add up to over the RMS.
            rtol = 0.02 if column.endswith(("centroid", "band8000")) else 1e-5
            assert_allclose(found, known[column].loc[index[shared]], rtol=rtol, atol=1e-9)
        assert fleet.failed.tolist() == known.groupby("unit")["failed"].max()[fleet.units].tolist()

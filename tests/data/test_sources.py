import gzip
import hashlib
import io
import os
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support import cli, plan

from rul_exp import UsageError
from rul_exp.data import battery_files, cmapss_files
from rul_exp.data.battery import Battery, remove_spikes
from rul_exp.data.cmapss import Cmapss, fan_fault_units
from rul_exp.data.wiener import Wiener


@pytest.fixture
def mirror():
    """Serves `files`, honours Range, and hangs up half-way on the paths in `cut`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path not in server.files:
                return self.send_error(404)
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            body = server.files[self.path][start:]
            server.starts.append(start)
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return self.wfile.write(body[: len(body) // 2] if self.path in server.cut else body)

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.cut, server.starts = {}, set(), []
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def texts(monkeypatch):
    """A small made-up FD001, declared genuine."""
    rows = "".join(f"{u} {t} " + f"{t}.5 " * 24 + " \n" for u in (1, 2) for t in (1, 2, 3)).encode()
    files = {"train_FD001.txt": rows, "test_FD001.txt": rows, "RUL_FD001.txt": b"7 \n9 \n"}
    for name, text in files.items():
        monkeypatch.setitem(cmapss_files.SHA256, name, hashlib.sha256(text).hexdigest())
    return files


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def put(files):
    for name, content in files.items():
        path = Path("data", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


@pytest.mark.parametrize("form", ["txt", "gz", "zip", "nested"])
def test_cmapss_is_found_in_each_form(texts, form):
    forms = {
        "txt": texts,
        "gz": {f"cmapss/{name}.gz": gzip.compress(text) for name, text in texts.items()},
        "zip": {"CMAPSSData.zip": zipped(texts)},
        "nested": {"cmapss/6. Turbofan.zip": zipped({"6/CMAPSSData.zip": zipped(texts)})},
    }
    put(forms[form])
    dataset = Cmapss("FD001").load(0)
    assert dataset.train.rul.tolist() == [2, 1, 0, 2, 1, 0]
    assert dataset.test.rul.tolist() == [9, 8, 7, 11, 10, 9]


def test_the_download_moves_on_from_bad_mirrors(texts, mirror):
    tampered = zipped(texts | {"RUL_FD001.txt": b"1\n1\n"})
    mirror.files = {"/html": b"<html>", "/tampered": tampered, "/good": zipped(texts)}
    urls = [mirror.url + path for path in ("/missing", "/html", "/tampered", "/good")]
    assert Cmapss("FD001", urls).load(0).test.end.tolist() == [10, 12]
    assert {p.name for p in Path("data/cmapss").glob("[!.]*")} == set(texts)


def test_an_altered_or_cut_file_is_not_passed_off_as_nasas(texts, caplog):
    put(texts | {"RUL_FD001.txt": b"1\n1\n"})
    Cmapss("FD001").load(0)
    assert "RUL_FD001.txt is not the file NASA published" in caplog.text
    put({"train_FD001.txt": texts["train_FD001.txt"][:-30]})
    with pytest.raises(UsageError, match="train_FD001.txt is damaged"):
        Cmapss("FD001").load(0)


def test_a_copy_with_other_spacing_and_the_same_numbers_is_nasas(real_data, monkeypatch, caplog):
    files = cmapss_files.subset_files("FD001")
    monkeypatch.setenv("RUL_EXP_DATA", "data")
    Path("copy").mkdir()
    for kind, text in zip(("train", "test", "RUL"), files, strict=True):
        resaved = text.replace(b"-0.0000 ", b"0 ").replace(b".0 ", b" ").replace(b" ", b"\t")
        Path(f"copy/{kind}_FD001.txt").write_bytes(resaved.replace(b"\t\n", b"\n"))
    cmapss_files.install(Path("copy"), "FD001")
    assert Cmapss("FD001").load(0).nasa_score and "not the file" not in caplog.text
    Path("copy/RUL_FD001.txt").write_bytes(files[2].replace(b"112", b"113"))
    with pytest.raises(UsageError, match="numbers are not those.*copy it into"):
        cmapss_files.install(Path("copy"), "FD001")


@pytest.mark.parametrize("args", [["data=fd003"], ["data", "fetch", "fd003"]])
def test_offline_it_says_what_to_get_and_where_to_put_it(args):
    message = cli(*args, expect=2).stderr
    for part in ("CMAPSSData.zip", os.environ["RUL_EXP_DATA"], "data=demo"):
        assert part in message


def test_fetch_imports_and_verifies_the_real_files(real_data, monkeypatch):
    monkeypatch.setenv("RUL_EXP_DATA", "data")
    assert cli("data", "fetch", "cmapss", "--from", real_data).stdout.count("verified") == 4
    assert len(list(Path("data/cmapss").glob("*.txt"))) == 12


def test_the_real_data_has_its_published_sizes(real_data):
    fd004 = plan("data=fd004").source.load(0)
    assert (len(fd004.train), len(fd004.test), fd004.test.lengths.min()) == (249, 248, 19)
    battery = Battery().load(0)
    assert len(battery.train) + len(battery.test) == 42
    assert "cycle_life" not in battery.train.channels
    assert np.nanmax(battery.train.readings(["QD"])) < 1.15


def test_fan_faults_are_found_in_fd003_and_not_in_fd001(real_data):
    fd001, fd003 = (Cmapss(name).load(0).train for name in ("FD001", "FD003"))
    assert len(fan_fault_units(fd001)) == 0 and 35 < len(fan_fault_units(fd003)) < 65


def test_a_battery_download_resumes_and_is_reduced_once(mirror, monkeypatch):
    with h5py.File("batch.mat", "w") as file:
        file["batch/cycles"] = np.zeros(50_000)
        summary = file.create_dataset("batch/summary", (5, 1), h5py.ref_dtype)
        lives = file.create_dataset("batch/cycle_life", (5, 1), h5py.ref_dtype)
        for i in range(5):
            group = file.create_group(f"#refs#/summary{i}")
            group["cycle"] = np.arange(1.0, 21)[None]
            for name in ("QDischarge", "QCharge", "IR", "Tavg", "Tmin", "Tmax", "chargetime"):
                group[name] = np.r_[0.0, np.ones(19)][None]
            summary[i, 0] = group.ref
            lives[i, 0] = file.create_dataset(f"#refs#/life{i}", data=[[10.0 + i]]).ref
    content = Path("batch.mat").read_bytes()
    monkeypatch.setattr(battery_files, "MAT_SHA256", hashlib.sha256(content).hexdigest())
    mirror.files, mirror.cut = {"/mat": content}, {"/mat"}
    source = Battery(test_fraction=1.0, mirrors=[f"{mirror.url}/mat"])
    with pytest.raises(UsageError, match="download failed"):
        source.load(0)
    mirror.cut = set()
    for _ in range(2):
        fleet = source.load(0).test
        assert fleet.end.tolist() == [10, 11, 12, 13, 14] and np.isnan(fleet.values[0]).all()
    assert mirror.starts[0] == 0 and all(mirror.starts[1:]) and mirror.starts[1] > 0


def test_spikes_are_removed_without_looking_ahead():
    readings = pd.DataFrame({"QD": [1.0, 1.0, 1.0, 1.5, 0.99, 0.98]})
    cleaned = remove_spikes(readings, pd.Series(["a"] * 6))
    assert cleaned["QD"].tolist() == [1, 1, 1, 1, 0.99, 0.98]
    assert remove_spikes(readings[:4], pd.Series(["a"] * 4)).equals(cleaned[:4])


def test_the_wiener_process_has_its_known_law():
    fleet = Wiener(units=1500).simulate()
    alpha = 150 - fleet.values[:, 0]
    assert fleet.end.mean() == pytest.approx(150, rel=0.03)
    assert 1 / np.mean((fleet.rul - alpha) ** 2 / fleet.rul) == pytest.approx(0.0625, rel=0.06)

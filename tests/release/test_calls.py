"""Functions, classes and methods still take the arguments that the releases gave them."""

import inspect
import pkgutil
from pathlib import Path, PurePosixPath
from unittest.mock import Mock

import pandas as pd
import pytest
from rul_exp.data.table.folders import read_folder
from rul_exp.data.table.recognise import no_unit
from rul_exp.data.table.sheets import read_workbook
from support import ROOT, read_json

from rul_exp._compat.calls import RENAMED, REPLACED
from rul_exp.data.table import Cells, Dialect, Table
from rul_exp.record import Record
from rul_exp.runner.cluster import watching_jobs
from rul_exp.runner.folders import earlier_attempt
from rul_exp.runner.sweep import Sweep
from rul_exp.tracking import Run

# These take other arguments than they show, or are forwarded to the network.
OPAQUE = ("Predictor", "Predictor.pool", "Moved.find_spec")
# Release 0.2 gave these places or this name another meaning, and has the last word.
TAKEN_OVER = ("record:Record", "data.table.source:Table", "data.table.assemble:Timeline")


def today(place):
    return pkgutil.resolve_name(f"rul_exp.{place}")


def accepts(function, released, renamed):
    words, signature = released.split(), inspect.signature(function)
    names = {word: renamed.get(word.strip("*="), word.strip("*=")) for word in words}
    by_place = [names[word] for word in words if word[0] != "*"]
    try:
        signature.bind(**{names[word]: 0 for word in words if word[-1] != "="})
        signature.bind(**dict.fromkeys(names.values()))
        bound = signature.bind_partial(*by_place).arguments
    except TypeError:
        return False
    return all(name == value for name, value in bound.items())


@pytest.mark.parametrize("release", [1, 2])
def test_every_released_signature_is_accepted(release):
    renamed = {today(place.removesuffix(".__init__")): new for place, new in RENAMED.items()}
    served = {today(place): entry[0] for place, entry in REPLACED.items()}
    signatures, broken = read_json(ROOT / f"tests/fixtures/release_{release}/signatures.json"), []
    for place, released in signatures.items():
        if place.partition(":")[2] in OPAQUE or (release == 1 and place.startswith(TAKEN_OVER)):
            continue
        function = today(place)
        is_served = function in served and accepts(served[function], f"today {released}", {})
        if not (is_served or accepts(function, released, renamed.get(function, {}))):
            broken.append(place)
    assert not broken


def test_a_renamed_argument_is_an_attribute_too():
    run = Run("uri", "id", clerk="mine")
    assert run.clerk == run.logging_process == "mine"


def test_a_job_reports_by_its_folder(tmp_path):
    sweep = Sweep(tmp_path)
    sweep.report(tmp_path / "a/0", "seed=0", "RUNNING")
    sweep.report(tmp_path / "a/0", name="seed=0", status="FINISHED", result=str(tmp_path / "b"))
    assert sweep.outcomes() == [
        {"job": "a/0", "name": "seed=0", "status": "FINISHED", "result": "b"}
    ]
    assert sweep.results() == [tmp_path / "b"]


def test_an_attempt_is_found_by_its_fingerprint(tmp_path):
    record = Record("name", "experiment", "abc", {}, [], ".")
    record.write(tmp_path)
    assert earlier_attempt(tmp_path, "abc") == earlier_attempt(tmp_path, record) == record
    assert earlier_attempt(tmp_path, fingerprint="other") is None


def test_watched_jobs_die_as_results_and_are_cancelled(monkeypatch):
    submitit, job = pytest.importorskip("submitit"), Mock()
    job.results.side_effect, job.done.return_value = OSError("killed"), False
    monkeypatch.setattr(submitit.AutoExecutor, "map_array", lambda *args: [job])
    with watching_jobs(9.0):
        (watched,) = submitit.AutoExecutor.map_array(None, abs, [1])
        assert watched.results()[0].return_value == 9 and not job.cancel.called
    assert job.cancel.called


def test_files_are_read_without_a_request(tmp_path):
    frame = pd.DataFrame({"cycle": [1, 2], "x": [3, 4]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    cells = read_workbook(Path(tmp_path, "a.xlsx").read_bytes(), "a.xlsx", Dialect(), None)
    assert cells.names == ["cycle", "x"]
    assert "data.unit" in str(no_unit(cells, Table(), ["cycle"], ["x"]))
    members = [PurePosixPath("a.csv"), PurePosixPath("b.csv")]
    joined = read_folder("fleet", members, lambda path: Cells(frame, str(path)), "cycle", None)
    assert len(joined.frame) == 4

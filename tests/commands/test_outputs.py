"""Outputs spare the inputs, keep what they replace in place, and hold text as text."""

import errno
import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from support import COMMAND, TINY, TINY_DEMO, cli, config, fleet_of, frame_of, read_json

import rul_exp
from rul_exp.atomic import write_text
from rul_exp.commands import compare, data, evaluate, predict
from rul_exp.data.table.messages import as_overrides
from rul_exp.errors import UsageError
from rul_exp.inputs import protect, protecting
from rul_exp.reporting.csv import write_table
from rul_exp.runner.arguments import for_hydra
from rul_exp.runner.job import Job
from rul_exp.runner.overrides import parsed

SMALL = ["model=age_only", *TINY]
pytestmark = pytest.mark.xdist_group("outputs")


def fleet():
    table = frame_of(fleet_of(range(8, 32)))
    days = pd.to_timedelta(table.pop("cycle"), unit="D")
    return table.assign(date=pd.Timestamp("2024-01-01") + days)


@pytest.fixture(scope="module")
def model():
    return rul_exp.fit(fleet(), *SMALL)


@pytest.fixture
def files(model, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    model.save("run/model")
    table = fleet().query("unit in ['u0', 'u1']")
    Path("cells").mkdir()
    for path in ("f.csv", "cells/a.csv", "predictions.csv"):
        table.to_csv(path, index=False)
    table.to_excel("book.xlsx", sheet_name="Data", index=False)
    Path("units.csv").write_text("unit,site\nu0,a\nu1,b\n")
    Path("log.csv").write_text("unit,date\nu0,2024-01-05\n")
    Path("left.txt").write_text("3\n4\n")
    Path("soft.csv").symlink_to("f.csv")
    Path("hard.csv").hardlink_to("f.csv")
    Path("door").symlink_to("cells")


def on_disk():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refused(command, args, match="overwrite the input|in the input folder"):
    before = on_disk()
    with pytest.raises(UsageError, match=match), protecting():
        command.main(args.split())
    assert on_disk() == before


@pytest.mark.parametrize(
    "args",
    [
        "f.csv --out cells/../f.csv",
        "f.csv --out soft.csv",
        "soft.csv --out f.csv",
        "f.csv --out hard.csv",
        "~/f.csv --out f.csv",
        "f.csv --out=~/f.csv",
        "book.xlsx:Data --out book.xlsx",
        "f.csv data.register=units.csv --out units.csv",
        "f.csv data.failures=~/log.csv --out new.csv --page log.csv",
        "cells --out cells/a.csv",
        "cells --out cells/new.csv",
        "cells --page door/deeper/new.html",
        "f.csv --out run/model/model.json",
        "f.csv --page run/model/tensors.safetensors",
    ],
)
def test_predict_writes_nothing_if_an_output_is_an_input(files, args):
    refused(predict, f"run {args}")


def test_the_other_verbs_and_functions_spare_their_inputs(files, model):
    refused(evaluate, "run predictions.csv --out .")
    refused(evaluate, "run cells --out cells")
    refused(evaluate, "run f.csv data.register=predictions.csv --out .", "input|predictions.csv")
    refused(data, "example ~/f.csv", "exists already")
    Path("kept/plots").mkdir(parents=True)
    Path("units.csv").rename("kept/plots/units.csv")
    Path("kept/report.html").write_text("1\n" * 24)
    before = on_disk()
    for call in (
        lambda: rul_exp.write_page(model, Path("f.csv"), "hard.csv"),
        lambda: rul_exp.evaluate(
            model, pd.read_csv("f.csv"), "data.register=kept/plots/units.csv", out="kept"
        ),
        lambda: rul_exp.fit(fleet(), *SMALL, "data.last_rul=kept/report.html", out="kept"),
    ):
        with pytest.raises(UsageError, match="overwrite the input"):
            call()
    assert on_disk() == before


def test_compare_spares_the_runs(model):
    rul_exp.evaluate(model, fleet(), out="scored")
    Path("comparison.html").symlink_to("scored/metrics.json")
    refused(compare, "scored --out .")


@pytest.mark.parametrize(
    "args",
    [
        "data.path=cells hydra.run.dir=cells",
        "data.path=predictions.csv hydra.run.dir=.",
        "-m data.path=cells hydra.sweep.dir=door/sweep",
    ],
)
def test_training_refuses_before_hydra_writes(files, args):
    before = on_disk()
    assert "the input" in cli("data=table", *args.split(), expect=2).stderr
    assert on_disk() == before


def test_a_run_does_not_take_a_config_folder_for_an_earlier_model():
    Path("mine/model").mkdir(parents=True)
    Path("mine/model/own.yaml").write_text("# @package _global_\ndefaults: [age_only]\n")
    before = on_disk()
    shown = cli("--config-dir=mine", "model=own", "hydra.run.dir=mine", expect=2).stderr
    with pytest.raises(UsageError, match="overwrite the input"):
        rul_exp.fit(fleet(), "model=own", config_dir="mine", out="mine")
    assert "overwrite the input" in shown and on_disk() == before


def test_what_is_no_input_may_be_written(files, model):
    with protecting():
        predict.main("run f.csv --out run/forecast.csv".split())
        protect(".")
        write_text(Path("outputs/new/run.json"), "{}")
        protect(".")
        write_text(Path("outputs/new/run.json"), "[]")
    rul_exp.save(rul_exp.load("run/model"), "run/model")
    write_text(Path("f.csv"), "an input only while its command runs")


def test_links_and_modes_are_kept():
    target = Path("target")
    target.write_text("old")
    target.chmod(0o640)
    Path("soft").symlink_to(target)
    write_text(Path("soft"), "new")
    assert Path("soft").is_symlink() and target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    Path("hard").hardlink_to(target)
    write_text(Path("hard"), "newer")
    target.chmod(0o444)
    with pytest.raises(UsageError, match="read-only"):
        write_text(target, "newest")
    assert target.read_text() == "newer" and len(on_disk()) == 3
    Path("loop").symlink_to("loop")
    with pytest.raises(UsageError, match="Cannot write loop"):
        write_table(pd.DataFrame(), Path("loop"))


def test_a_pipe_gets_the_table_and_stays(files):
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    predict.main("run f.csv --out pipe".split())
    assert os.read(reader, 9) == b"unit,time" and Path("pipe").is_fifo()
    os.close(reader)
    lines = cli("predict", "run", "f.csv", "--out", "/dev/stdout").stdout.splitlines()
    assert lines[0].startswith("unit,time") and len(lines) == 3


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_standard_output_is_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([COMMAND, "--help"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("error: the standard output: No space left")
    assert done.stderr.count("\n") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_run_folder_that_is_full_from_the_start_is_one_line():
    Path("run/.hydra").mkdir(parents=True)
    for name in ("run.log", ".hydra/config.yaml"):
        Path("run", name).symlink_to("/dev/full")
    shown = cli("hydra.run.dir=run", expect=1).stderr
    assert shown.startswith("error: run: No space left") and shown.count("\n") == 1


def test_a_disk_that_fills_in_training_is_named_and_the_run_is_closed(store, monkeypatch, caplog):
    replace = os.replace

    def filling(source, target):
        if Path("run/checkpoints").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", filling)
    monkeypatch.setattr("rul_exp.runner.job.tune_process", lambda: None)
    names = {"model": "tiny", "data": "demo"}
    with pytest.raises(OSError, match=r"No space.*checkpoints"):
        Job(config(*TINY_DEMO), names, [], Path("run").resolve(), None).run()
    assert "Traceback" not in caplog.text
    assert store.search_runs(["1"])[0].info.status == "FAILED"


@pytest.mark.parametrize("args", ["--horizon 3e6", "--horizon 1e9", "maintenance.lead_time=1e9"])
def test_a_time_past_the_calendar_is_refused(files, args):
    refused(predict, f"run f.csv --page p.html {args}", "century")


def test_a_horizon_of_a_century_has_a_page(files):
    predict.main("run f.csv --page p.html --horizon 36525 maintenance.lead_time=36525".split())
    assert "2124-01" in Path("p.html").read_text()


def test_data_check_takes_accents_and_the_home_folder(files, capsys):
    Path("unités.csv").write_text("unit,état\nu0,1\nu1,0\n", encoding="utf-8")
    data.main(["check", "f.csv", "data.register=~/unités.csv", "data.event=état"])
    assert re.search(r"1 failed.* 1 ", capsys.readouterr().out)


@pytest.mark.parametrize(
    "typed, value",
    [
        ('data.event="${seed}"', "${seed}"),
        ("data.event=${seed}", "${seed}"),
        (r'data.event="\${seed}"', "${seed}"),
        ("data.unit=cost ${", "cost ${"),
        ("data.exclude=[a, ${b},'${c,d}']", ["a", "${b}", "${c,d}"]),
        (as_overrides(path="${a}.csv").strip("'"), "${a}.csv"),
        (as_overrides(register=r"a\${b}").strip("'"), r"a\${b}"),
    ],
)
def test_a_column_is_the_same_text_in_every_verb(typed, value):
    key, read = parsed(typed)
    options = config(*for_hydra(["data=table", "seed=7", typed]))["data"]
    assert read == options[key.removeprefix("data.")] == value
    assert options["split_seed"] == 7


def test_a_run_with_such_names_can_be_repeated(store):
    fleet().rename(columns={"unit": "${seed}"}).to_csv("${a}.csv", index=False)
    cli("data=table", r'data.path="\${a}.csv"', "data.unit=${seed}", *SMALL, "hydra.run.dir=run")
    assert read_json("run/run.json")["params"]["data.unit"] == "${seed}"
    assert "finished already" in cli("resume", "run").stderr


def test_control_characters_are_shown_and_not_obeyed(files):
    table = fleet().replace({"u0": "\x1b[2Jpump\x9b\u202e"})
    table.assign(**{"\x1b[1m": 1}).to_csv("f.csv", index=False)
    runs = [
        cli("predict", "run", "f.csv"),
        cli("data", "check", "f.csv"),
        cli("data", "check", "f.csv", "data.event=nothing", expect=2),
    ]
    assert r"\x1b[2Jpump\x9b\u202e" in runs[0].stdout
    for done in runs:
        shown = done.stdout + done.stderr
        assert r"\x1b" in shown and not set(shown) & set("\x1b\x9b\u202e")


def test_a_workbook_keeps_text_as_text(files):
    names = ["насос1", "007", "=1+1", "#REF!x"]
    table = fleet().replace(dict(zip(["u0", "u1", "u2", "u3"], names, strict=True)))
    table[table["unit"].isin(names)].to_csv("f.csv", index=False)
    for out in ("plan.XLSX", "plan.csv"):
        predict.main(["run", "f.csv", "--risk", "0.1", "--out", out])
    units = load_workbook("plan.XLSX").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in units} == {(name, "s") for name in names}
    book, text = pd.read_excel("plan.XLSX"), pd.read_csv("plan.csv")
    assert list(book) == list(text) and np.allclose(book["rul_mean"], text["rul_mean"])
    assert book["act_by"].dtype.kind == "M" and book["failed"].dtype == bool

    odd = {"a": ["\x1b_x0041_"], "b": [np.inf], "c": [pd.Timestamp("2024-01-01", tz="UTC")]}
    write_table(pd.DataFrame(odd), Path("odd.xlsx"))
    _, row = load_workbook("odd.xlsx").active.values
    assert row == ("_x001B__x005F_x0041_", "inf", "2024-01-01 00:00:00+00:00")

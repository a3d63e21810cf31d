"""Small files that would make large tables, read by a process with little memory and time."""

import gzip
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from reading import write

from rul_exp.data.table import Table
from rul_exp.errors import UsageError

# Each case would take at least 400 MB. The cap leaves 200 MB beyond a first, small reading.
CAPPED = """
import json, re, resource, sys
from rul_exp.data.table import Table
from rul_exp.data.waveforms import Waveforms
from rul_exp.parts import build

def outcome(options):
    try:
        build("data", options, Waveforms if "sample_rate" in options else Table).read()
        return "read"
    except Exception as error:
        return str(error) or repr(error)

def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

assert outcome({"path": "small.parquet"}) == "read"
cap, before = 1024 * kilobytes("VmData") + 200 * 2**20, kilobytes("VmHWM")
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
outcomes = [outcome(options | {"max_megabytes": 1}) for options in json.loads(sys.argv[1])]
print(json.dumps([outcomes, (kilobytes("VmHWM") - before) / 1024]))
"""


def repeated_text(rows):
    return pa.DictionaryArray.from_arrays(np.zeros(rows, dtype=np.int32), ["x" * 20_000])


def swelling_inputs():
    """The options that read each of them."""
    text = repeated_text(20_000)
    parquet.write_table(pa.table({"note": text}), "text.parquet", store_schema=False)
    nested = pa.ListArray.from_arrays([0, len(text)], text)
    parquet.write_table(pa.table({"notes": nested}), "list.parquet", store_schema=False)
    yield from ({"path": "text.parquet"}, {"path": "list.parquet"})
    Path("snapshots/a").mkdir(parents=True)
    Path("snapshots/a/1.parquet").write_bytes(Path("text.parquet").read_bytes())
    yield {"path": "snapshots", "sample_rate": 100}

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = "unit", 1
    book.save("far.xlsx")
    yield {"path": "far.xlsx"}

    rows = np.arange(10_000)
    long = pd.DataFrame({"unit": "a", "cycle": rows, "tag": [f"t{i % 5000}" for i in rows], "v": 1})
    write("long.csv", long)
    yield {"path": "long.csv", "tag": "tag", "value": "v", "every": 1}
    yield {"path": "long.csv", "tag": "tag", "value": "v"}

    wide = ",".join(f"c{i}" for i in range(5000))
    write("units.csv", f"unit,{wide} / a" + ",1" * 5000)
    yield {"path": "long.csv", "register": "units.csv"}
    write(
        "gaps.csv", f"unit,cycle,{wide} / a,1" + ",1" * 5000 + "\n" * 20_000 + "a,2" + ",1" * 5000
    )
    yield {"path": "gaps.csv"}
    write("folder/a.csv", long)
    write("folder/b.csv", f"unit,cycle,{wide} / b,1" + ",1" * 5000)
    yield {"path": "folder"}

    member = gzip.compress(b"cycle,note\n" + (b"1," + b"x" * 900 + b"\n") * 1000)
    with zipfile.ZipFile("packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for i in range(450):
            archive.writestr(f"{i}.csv.gz", member)
    yield {"path": "packed.zip"}
    Path("one.csv.gz").write_bytes(450 * member)
    yield {"path": "one.csv.gz"}
    yield {"path": "small.parquet", "last_rul": "one.txt"}


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_the_size_limit_is_met_before_the_memory_is_taken():
    pd.DataFrame({"unit": "a", "cycle": [1, 2], "vib": [3, 4]}).to_parquet("small.parquet")
    with Path("one.txt").open("wb") as sparse:
        sparse.truncate(400 * 2**20)
    cases = list(swelling_inputs())
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(cases)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    outcomes, megabytes = json.loads(done.stdout)
    for case, outcome in zip(cases, outcomes, strict=True):
        assert "over the size limit of 1 MB" in outcome, case
    assert megabytes < 150


def test_a_dataframe_that_holds_its_text_once():
    frame = pd.DataFrame({"note": repeated_text(100).to_pandas()})
    with pytest.raises(UsageError, match="size limit"):
        Table.of_frame(frame, {"max_megabytes": 1}).read()

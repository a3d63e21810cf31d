"""What the tests of tables share."""

import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from rul_exp.data.demo import Demo
from rul_exp.data.schema import Schema
from rul_exp.data.table import Table, read_like
from rul_exp.parts import build


def write(name, content):
    """Text may have ` / ` between its rows."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame):
        content.to_csv(path, index=False)
    else:
        path.write_text(content.replace(" / ", "\n") + "\n", encoding="utf-8")
    return path


def train(content, **options):
    """The fleet, and the schema as a saved model gives it back."""
    path = content if isinstance(content, Path) else write("fleet.csv", content)
    fleet, schema, _ = build("data", options | {"path": path}, Table).read()
    return fleet, Schema(**json.loads(json.dumps(asdict(schema), allow_nan=False)))


def read(content, **options):
    return train(content, **options)[0]


def again(trained, content, labelled=False, **options):
    fleet, schema = trained
    table = write("new.csv", content) if isinstance(content, str) else content
    return read_like(table, schema, list(fleet.channels), options, labelled)


def lives(fleet):
    each = zip(fleet.units, fleet.failed, fleet.end, strict=True)
    return ", ".join(f"{u} {'fails' if failed else 'runs'} at {end:g}" for u, failed, end in each)


def tidy(units=8, seed=0):
    """A simulated table of complete lives."""
    fleet = Demo(units=units, sensors=2, regimes=1, life=25, seed=seed).simulate()[0]
    table = pd.DataFrame({"unit": "u" + fleet.units[fleet.unit_of_row], "cycle": fleet.time})
    return table.astype({"cycle": int}).assign(vib=fleet.values[:, 1], temp=fleet.values[:, 2])


def dated(table):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(table["cycle"], unit="D")
    return table.assign(cycle=days).rename(columns={"cycle": "date"})


def last_cycle(table):
    return table.groupby("unit")["cycle"].transform("max")

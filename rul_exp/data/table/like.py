"""Reading a new table as a model's training table was read."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.table import values
from rul_exp.data.table.assemble import Timeline, one_hot, report_gaps
from rul_exp.data.table.cells import Cells, Dialect
from rul_exp.data.table.events import failed_units
from rul_exp.data.table.files import read_cells
from rul_exp.parts import build

log = logging.getLogger(__name__)


def read_like(
    table: Path | pd.DataFrame,
    schema: Schema,
    needed: list[str],
    options: dict[str, Any],
    labelled: bool,
) -> Fleet:
    """`options` are `data.*` overrides without the prefix. `labelled` requires the outcomes."""
    options = schema.reading | options
    if event := options.pop("event", None):
        schema = replace(schema, layout=schema.layout | {"event": event})
    cells = read_cells(table, build("data", options, Dialect), schema.time, schema.unit)
    return fleet_like(cells, schema, needed, labelled)


def fleet_like(cells: Cells, schema: Schema, needed: list[str], labelled: bool = False) -> Fleet:
    """A table read the way a model's training data was."""
    unit = cells.require(schema.unit, "the model's unit column")
    time = cells.require(schema.time, "the model's time column")
    numbers = values.Numbers(cells)
    stamps = values.dates(cells, time) if schema.dates else numbers.read(time, required=True)
    assert stamps is not None
    timeline = Timeline.of(cells, unit, time, stamps)

    channels: dict[str, Array] = {}
    for name, levels in schema.categories.items():
        if any(f"{name}={level}" in needed for level in levels):
            channels |= one_hot(cells, cells.require(name, "an input of the model"), name, levels)
    for name in [name for name in needed if name not in channels]:
        readings = numbers.read(cells.require(name, "an input of the model"), required=True)
        assert readings is not None
        if np.isnan(readings).all():
            log.warning("%s: column '%s', an input of the model, is empty.", cells.source, name)
        channels[name] = readings
    failed = np.full(len(timeline.units), labelled)
    if (event := schema.layout.get("event")) and (labelled or cells.find(event)):
        failed = failed_units(cells, cells.require(event, "data.event"), timeline)
    fleet = timeline.fleet(schema, channels, failed)
    report_gaps(fleet)
    return fleet

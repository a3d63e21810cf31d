"""A historian's long form, in which each row is one reading of one tag."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.messages import first_few
from rul_exp.data.table.names import names, spellings
from rul_exp.data.table.rows.timeline import Timeline

log = logging.getLogger(__name__)


def units_in_tags(cells: Cells, column: str) -> tuple[pd.Categorical, pd.Categorical] | None:
    """Each row's unit and sensor, if every tag is written as `pump7.flow`."""
    tags = names(cells, column, quiet=True)
    parts = [re.fullmatch(r"(.+)[./:\\]([^./:\\]+)", tag) for tag in tags.categories]
    if not parts or not all(parts):
        return None
    unit, sensor = (pd.Categorical([part[i] for part in parts if part]) for i in (1, 2))
    return unit.take(tags.codes, allow_fill=True), sensor.take(tags.codes, allow_fill=True)


def as_column(timeline: Timeline, name: str, value: str) -> Timeline:
    """With the tag of that name, if there is one, also as a column that is empty in other rows."""
    found = [i for i, tag in enumerate(timeline.tag_names) if key(tag) == key(name)]
    if not found or timeline.cells.find(name):
        return timeline
    column = timeline.cells.frame[value].where(timeline.tags == found[0]).array
    return replace(
        timeline, cells=timeline.cells.with_columns({timeline.tag_names[found[0]]: column})
    )


def each_tag(timeline: Timeline, value: str) -> Iterator[tuple[str, Array, Cells]]:
    """A tag's name, its rows, and their values as a column of that name."""
    assert timeline.tags is not None
    order = np.argsort(timeline.tags, kind="stable")
    cells = timeline.cells.take(order, [value])
    counts = np.bincount(timeline.tags, minlength=len(timeline.tag_names))
    for name, stop, count in zip(timeline.tag_names, np.cumsum(counts), counts, strict=True):
        if count:
            part = cells.take(slice(stop - count, stop))
            part = replace(part, frame=part.frame.set_axis([name], axis=1))
            yield name, order[stop - count : stop], part


def tag_period(timeline: Timeline) -> float | None:
    """The usual time between two readings of a tag."""
    assert timeline.tags is not None
    order = np.argsort(timeline.tags, kind="stable")
    same = (np.diff(timeline.tags[order]) == 0) & (np.diff(timeline.unit_of_row[order]) == 0)
    return float(np.median(np.diff(timeline.stamps[order])[same])) if same.any() else None


def scans(timeline: Timeline, gap: float) -> Array | None:
    """The first row of each burst of readings at most `gap` apart, if no burst has a tag twice."""
    assert timeline.tags is not None
    burst = np.cumsum(
        np.r_[True, (np.diff(timeline.stamps) > gap) | (np.diff(timeline.unit_of_row) != 0)]
    )
    slots = np.sort(burst * len(timeline.tag_names) + timeline.tags)
    return None if (np.diff(slots) == 0).any() else timeline.runs(burst)


def about_units(timeline: Timeline, columns: list[str]) -> list[str]:
    """Without the columns that describe a tag or a reading, as a unit of measure or a quality."""
    assert timeline.tags is not None
    tied = (np.diff(timeline.stamps) == 0) & (np.diff(timeline.unit_of_row) == 0)
    kept = []
    for column in columns:
        codes, found = spellings(timeline.cells, column)
        by_tag = 1 < len(found) and len(
            pd.unique(codes * len(timeline.tag_names) + timeline.tags)
        ) == len(timeline.tag_names)
        if not by_tag and not np.diff(codes)[tied].any():
            kept.append(column)
    if left := [column for column in columns if column not in kept]:
        log.warning(
            "Left out, as describing single readings and not the unit: %s.", first_few(left)
        )
    return kept

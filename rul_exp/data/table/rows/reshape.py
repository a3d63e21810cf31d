"""One row for each unit and time: tags become columns, and the rows of a period are summarised."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.size import TooLarge
from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.messages import NeedsOptions, as_overrides
from rul_exp.data.table.rows import tags
from rul_exp.data.table.rows.timeline import Timeline

log = logging.getLogger(__name__)

# Tags that are read within this share of their period of one another make one row.
SCAN = 0.1


def summary_name(column: str, summary: str) -> str:
    return column if summary == "mean" else f"{column}_{summary}"


def reshaped(
    timeline: Timeline,
    layout: Layout,
    columns: list[str],
    wanted: Callable[[str], bool],
    learnt: dict[str, Any],
) -> tuple[Timeline, dict[str, str]]:
    """With the `wanted` among `columns` and the tags. Also returns what each column was made of."""
    if timeline.tags is None and layout.every is None:
        return timeline, {column: column for column in columns}
    first, stamps = _periods(timeline, layout) if layout.every else _scans(timeline, learnt)
    width = sum(map(wanted, [*columns, *timeline.tag_names]))
    width *= len(layout.summaries) if layout.every else 1
    try:
        timeline.cells.check_size(len(first), width, "with a column for each tag and summary")
    except TooLarge as error:
        if not layout.every and (every := timeline.cells.notes.suggested.get("every")):
            raise NeedsOptions(
                f"{error} Or set {as_overrides(every=every)}.", every=every
            ) from None
        raise
    last = np.r_[first[1:], len(timeline.stamps)] - 1
    group = np.repeat(np.arange(len(first)), last - first + 1)
    made: dict[str, Any] = {}
    origins: dict[str, str] = {}
    taken = {*columns, *timeline.tag_names}
    for name, rows, cells in _series(timeline, layout, columns, wanted):
        numbers = values.Numbers(cells, patient=True).read(name)
        if numbers is None:
            found = {name: _last_text(cells, name, group[rows], len(first))}
        else:
            kinds = layout.summaries if layout.every else ("last",)
            summaries = _summaries(numbers, group[rows], len(first), kinds)
            found = {
                summary_name(name, kind if layout.every else "mean"): summaries[kind]
                for kind in kinds
            }
        found = {new: column for new, column in found.items() if new == name or new not in taken}
        made |= found
        origins |= dict.fromkeys(found, name)
    cells = timeline.cells.take(last, [])
    cells = cells.with_columns(made) if made else cells
    unit_of_row = timeline.unit_of_row[first]
    return replace(
        timeline, cells=cells, unit_of_row=unit_of_row, stamps=stamps, tags=None
    ), origins


def _series(
    timeline: Timeline, layout: Layout, columns: list[str], wanted: Callable[[str], bool]
) -> Iterator[tuple[str, Array | slice, Cells]]:
    for name in filter(wanted, columns):
        yield name, slice(None), timeline.cells
    if layout.value:
        for name, rows, cells in tags.each_tag(timeline, layout.value):
            if wanted(name):
                yield name, rows, cells


def _periods(timeline: Timeline, layout: Layout) -> tuple[Array, Array]:
    """A period takes in its end and not its start. One that a life ends in is stamped there."""
    assert layout.every is not None
    period = timeline.scale.period(layout.every)
    slack = 0.5 if timeline.scale.dates else 1e-9 * period
    number = -((slack - timeline.stamps) // period)
    first = timeline.runs(number)
    return first, np.fmin(number[first] * period + 0.0, timeline.end[timeline.unit_of_row[first]])


def _scans(timeline: Timeline, learnt: dict[str, Any]) -> tuple[Array, Array]:
    first, n_tags = timeline.runs(timeline.stamps), len(timeline.tag_names)
    if len(timeline.stamps) < 0.9 * len(first) * n_tags and (
        period := learnt.get("period") or tags.tag_period(timeline)
    ):
        learnt["period"] = period
        bursts = tags.scans(timeline, SCAN * period)
        first = first if bursts is None else bursts
        if len(timeline.stamps) < 0.5 * len(first) * n_tags or (
            bursts is None and len(timeline.stamps) < 1.1 * len(first)
        ):
            every = timeline.scale.spell(period)
            log.warning(
                f"{timeline.cells.source}: the tags are read at different times, so most cells of "
                f"a row are empty. Summarise them with {as_overrides(every=every)}."
            )
            timeline.cells.notes.suggested["every"] = every
    return first, timeline.stamps[np.r_[first[1:], len(timeline.stamps)] - 1]


def _summaries(numbers: Array, group: Array, n: int, kinds: tuple[str, ...]) -> dict[str, Array]:
    """(n,) for each kind, NaN for a group without a reading. `group` is sorted."""
    seen = ~np.isnan(numbers)
    numbers, group = numbers[seen], group[seen]
    found = {kind: np.full(n, np.nan) for kind in kinds}
    if len(numbers):
        first = np.flatnonzero(np.r_[True, np.diff(group) != 0])
        stop = np.r_[first[1:], len(numbers)]
        low, high = np.minimum.reduceat(numbers, first), np.maximum.reduceat(numbers, first)
        mean = np.clip(np.add.reduceat(numbers, first) / (stop - first), low, high)
        every = {"mean": mean, "min": low, "max": high, "last": numbers[stop - 1]}
        for kind in kinds:
            found[kind][group[first]] = every[kind]
    return found


def _last_text(cells: Cells, column: str, group: Array, n: int) -> Any:
    text = values.text(cells, column)
    rows = np.flatnonzero(~values.is_missing(cells, text))
    last = np.full(n, -1)
    np.maximum.at(last, group[rows], rows)
    return pd.array(text).take(last, allow_fill=True)

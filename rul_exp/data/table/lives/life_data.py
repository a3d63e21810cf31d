"""The columns of life data: counts of units, failures found at inspections, and stresses."""

import logging
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.lives import events
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

# NumPy draws a share of no more units than this.
MOST_UNITS = 999_999_999
# The value that each law needs a stress to be above.
LEAST_STRESS = {"arrhenius": -273.15, "power": 0.0, "exponential": -np.inf}


def whole_numbers(cells: Cells, column: str, blanks: bool = False) -> Array:
    """(N,) counts of units. With `blanks`, an empty cell is NaN."""
    numbers = values.Numbers(cells).required(column)
    valid = (numbers >= 0) & (numbers == np.round(numbers)) | (blanks & np.isnan(numbers))
    if not valid.all():
        row = int(valid.argmin())
        found = "the cell is empty" if np.isnan(numbers[row]) else f"{numbers[row]:g} is no count"
        problem = f"{found}. A count is a whole number, 0 or more. Such rows: {(~valid).sum()}."
        raise cells.error(row, column, problem)
    return numbers


def with_counts(timeline: Timeline, layout: Layout) -> Timeline:
    """In a log of jobs the count is one of repairs, and `job_log` has read it."""
    if not layout.count or layout.job_log:
        return timeline
    cells = timeline.cells
    column = cells.require(layout.count, "data.count")
    numbers = whole_numbers(cells, column)
    count = numbers[timeline.first_rows]
    if (varies := numbers != count[timeline.unit_of_row]).any():
        raise cells.error(
            int(varies.argmax()),
            column,
            "data.count needs one value for each unit, and this one has several. If each row is "
            "a group of lives, set data.lifetimes=true.",
        )
    if not 0 < count.sum() <= MOST_UNITS:
        raise UsageError(
            f"{cells.source}: the counts in '{column}' add up to {count.sum():,.0f} units, and "
            f"must be from 1 to {MOST_UNITS:,}. Check data.count."
        )
    if not layout.total:
        cells.notes.count("rows with a count of 0 left out", column, (numbers == 0).sum())
    # Rows of lifetimes that share a name are a batch, and not the lives of one machine.
    machines = None if layout.lifetimes else timeline.machines
    return replace(timeline, count=count.astype(np.int64), machines=machines).keep(numbers > 0)


def with_intervals(timeline: Timeline, layout: Layout, learnt: dict[str, Any]) -> Timeline:
    """A failure lies after `data.failed_after`, and at any earlier time if its status is "left".

    A row with no time is that of a unit that still ran at `data.failed_after`. If the training
    table had no other outcome, which is `learnt`, every row with a time is a failure.
    """
    cells, last, event = timeline.cells, timeline.last_rows, timeline.cells.find(layout.event or "")
    left = between = np.zeros(len(last), dtype=bool)
    if event and not layout.job_log:
        left, between = (events.says(cells, event, w)[last] for w in (events.LEFT, events.INTERVAL))
    if not layout.failed_after:
        if (between := between & timeline.failed).any():
            raise cells.error(
                int(last[between.argmax()]),
                str(event),
                "this failure lies in an interval. Name the column with its start in "
                "data.failed_after, and that with its end in data.time.",
            )
        after = np.where(left, -np.inf, timeline.last_sight)
        return replace(timeline, failed_after=after) if left.any() else timeline

    column = cells.require(layout.failed_after, "data.failed_after")
    stamps, end = timeline.scale.read(cells, column), timeline.last_sight
    wrong = (stamps > end[timeline.unit_of_row]) | (stamps < 0) & (not timeline.scale.dates)
    if wrong.any():
        row, shown = int(wrong.argmax()), timeline.scale.shown
        raise cells.error(
            row,
            column,
            f"the interval from {shown(stamps[row])} to {shown(end[timeline.unit_of_row[row]])} "
            f"ends before it starts, or starts before 0. Such rows: {wrong.sum()}. "
            "data.failed_after is when the unit was last seen sound, and data.time is later.",
        )
    is_open = np.isnan(timeline.scale.read(cells, layout.time)[last]) if layout.time else end < end
    failed = ~is_open if learnt.get("open_ended") else timeline.failed
    if (lacking := failed & is_open & ~left).any():
        problem = (
            "the cell is empty, but the unit has failed. Give the time at which that was found."
        )
        raise cells.error(int(last[lacking.argmax()]), str(layout.time), problem)
    after = timeline.extremes(stamps)[1]
    if blank := (failed & np.isnan(after) & ~left).sum():
        log.warning(
            f"Failures with no '{column}', which are taken to lie at any time before they were "
            f"found: {blank}. For a failure at a known time, write that time there too."
        )
    after = np.where(left | np.isnan(after), -np.inf, after)
    return replace(timeline, failed=failed, failed_after=after)


def check_stresses(timeline: Timeline, layout: Layout, in_training: bool) -> None:
    cells = timeline.cells
    for name, law in (layout.stress or {}).items():
        column = cells.require(name, "data.stress")
        if law == "arrhenius" and re.search(r"kelvin|fahrenheit|_(deg_?)?[kf]$", key(column)):
            raise UsageError(
                f"The Arrhenius law takes degrees Celsius. Convert '{column}' to them."
            )
        stress = values.Numbers(cells).required(column)
        low, high = (each[timeline.unit_of_row] for each in timeline.extremes(stress))
        least = LEAST_STRESS[law]
        for wrong, problem in (
            (np.isnan(low), "the cell is empty, and data.stress needs each unit's value."),
            (stress <= least, f"the {law} law needs a value above {least:g}."),
            (stress > low, "data.stress needs one value for each unit, and this one has several."),
        ):
            if wrong.any():
                raise cells.error(int(wrong.argmax()), column, problem)
        if in_training and low.min() == high.max():
            raise UsageError(
                f"Every unit has {column}={low[0]:g}, so its effect cannot be learnt. data.stress "
                "needs a test at two levels or more."
            )

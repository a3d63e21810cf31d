"""From the columns and tables that record lives to each life's start, end and outcome."""

import logging
import re
from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.table.cells import Cells, NoRows
from rul_exp.data.table.files.text import HEADERLESS
from rul_exp.data.table.layout import LABELS, Layout, Purpose
from rul_exp.data.table.lives import events, job_log, joined_tables, modes, outcomes, repairs
from rul_exp.data.table.lives.events import Endings
from rul_exp.data.table.rows import tags
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


def joined(timeline: Timeline, layout: Layout, purpose: Purpose) -> Timeline:
    """With the register's columns, and with a column for each tag that records the lives."""
    if layout.register is not None:
        timeline = joined_tables.with_register(timeline, layout, purpose)
    if layout.facts:
        timeline = joined_tables.with_facts(timeline, layout.facts)
    for name in filter(None, (getattr(layout, label) for label in LABELS)):
        timeline = tags.as_column(timeline, name, layout.value) if layout.value else timeline
    return timeline


def open_log(layout: Layout, main: Cells, purpose: Purpose) -> Cells | None:
    if layout.failures is None:
        return None
    try:
        return joined_tables.open_joined(layout.failures, "failures", main)
    except NoRows:
        if purpose == "train":
            raise
        return None


def labelled(
    timeline: Timeline, layout: Layout, failures: Cells | None, purpose: Purpose
) -> Timeline:
    """Divided into lives, each with its start, end and outcome. Wear is judged after reshaping."""
    if layout.job_log:
        return job_log.between_failures(timeline, layout, purpose)
    cells = timeline.cells
    divided = layout.repairs or layout.failures is not None
    endings = Endings(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool))
    if failures is not None:
        endings = joined_tables.logged_endings(failures, timeline, layout, purpose).merged()
    if layout.event and not (failures is not None and failures.find(layout.event)):
        event = cells.require(layout.event, "data.event")
        in_log = failures is not None and not events.holds(cells, event, layout.failure)
        failure = modes.failure_values(cells, event, layout)
        state = events.states(cells, event, None if in_log else failure, purpose)
        marked = events.marked_endings(timeline, state, divided)
        if purpose == "train":
            events.check_marks(timeline, event, state)
        if divided and layout.end and event in cells.borrowed:
            marked = replace(marked, time=_register_ends(timeline, layout.end, marked))
        endings = endings.merged(marked)
    if divided:
        logs_modes = bool(failures is not None and layout.mode and failures.find(layout.mode))
        timeline = repairs.repaired(timeline, endings, logs_modes)
    else:
        timeline = repairs.unrepaired(timeline, endings, layout, purpose)
    timeline = modes.with_modes(timeline, layout)

    has_event = divided or layout.event is not None
    if layout.start:
        timeline = outcomes.with_start(timeline, cells.require(layout.start, "data.start"))
    if layout.end:
        column = cells.require(layout.end, "data.end")
        says_failed = not has_event and not layout.wear
        timeline = outcomes.with_end(timeline, column, says_failed)
        if says_failed:
            log.warning(
                f"Every unit with a value in '{column}' is taken as failed then. If some were "
                "still running, name the column that says so with data.event."
            )
        if layout.as_of:
            today = timeline.scale.parse(layout.as_of, "data.as_of", cells)
            timeline = outcomes.running_until(timeline, today)
    if layout.rul:
        timeline = outcomes.with_rul(timeline, cells.require(layout.rul, "data.rul"), not has_event)
    if layout.last_rul:
        timeline = outcomes.with_last_rul(timeline, layout.last_rul)
    if purpose == "predict" or layout.has_outcome:
        return timeline
    is_test = re.search(r"(?i)(^|[\W_])test(_\w+)?\.[\w.]+$", cells.source)
    if is_test and HEADERLESS in cells.layout and not layout.all_failed:
        raise UsageError(
            f"{cells.source} stops before its units fail. Give the file of their remaining lives, "
            "as in data.last_rul=RUL_FD001.txt."
        )
    return replace(timeline, failed=np.ones(len(timeline.units), dtype=bool))


def _register_ends(timeline: Timeline, column: str, marked: Endings) -> Array:
    """A failure that only the register knows of lies at its end, and not at the last row."""
    ends = timeline.scale.read(timeline.cells, timeline.cells.require(column, "data.end"))
    return np.fmax(marked.time, timeline.extremes(ends)[1][marked.unit])

"""A log of jobs, such as work orders: one row for each job on a machine, and no readings."""

import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rul_exp.data.table.cells import TIME_NAMES, UNIT_NAMES, Cells, key, usual_columns
from rul_exp.data.table.layout import Layout, Purpose
from rul_exp.data.table.lives import events, repairs
from rul_exp.data.table.messages import NeedsOptions, as_overrides
from rul_exp.data.table.names import caseless, names
from rul_exp.data.table.rows.suggestions import evenly_spaced, is_text, stamps_of
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import holds_dates
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

JOB_NAMES = r"(job|task|activity|(job|work|order|wo|work_order|maint\w*)_?(type|kind|class))"
FAILURES = r"break ?down|fail|fault|broke|corrective|emergency|unplanned|unscheduled|^(cm|em)$"
OTHER_JOBS = r"inspect|lubric|prevent|overhaul|calibrat|cleaning|^(pm|service|planned|scheduled)\b"
PLACE_NAMES = r"location|asset|equip|machine"
MOST_KINDS = 20


def between_failures(timeline: Timeline, layout: Layout, purpose: Purpose) -> Timeline:
    """One row for each life, at its end. A dated log is taken to cover every machine throughout."""
    cells, stamps, unit = timeline.cells, timeline.stamps, timeline.unit_of_row
    failed = np.ones(len(stamps), dtype=bool)
    if layout.event:
        event = cells.require(layout.event, "data.event")
        failed = events.states(cells, event, layout.failure, purpose) == events.FAILURE
    by_age = not timeline.scale.dates and layout.time_is_age is not False
    opens = 0.0 if by_age else stamps.min()
    closes = stamps[timeline.last_rows] if by_age else np.full(len(timeline.units), stamps.max())
    if layout.as_of:
        closes = np.fmax(closes, timeline.scale.parse(layout.as_of, "data.as_of", cells))
    endings = events.Endings(unit[failed], stamps[failed], stamps[failed], failed[failed]).merged()
    if twice := failed.sum() - len(endings.unit):
        log.warning("Failures of a machine at one time count as one. Further rows: %d.", twice)
    log.warning(
        "Each machine is taken as new at %s and after each failure, and as running until %s. "
        "Other jobs do not end a life.",
        "age 0" if by_age else "the log's first entry",
        "its last entry" if by_age else timeline.scale.shown(closes[0]),
    )
    running = np.setdiff1d(unit, endings.unit[endings.time == closes[endings.unit]])
    machine, ends = np.r_[endings.unit, running], np.r_[endings.time, closes[running]]
    order = np.lexsort((ends, machine))
    # What differs between a machine's jobs, such as their cost, is known only afterwards.
    facts = cells.frame.groupby(unit).nunique(dropna=False).max() == 1
    rows = cells.take(timeline.first_rows[machine[order]], list(facts.index[facts]))
    each = Timeline.of(rows, timeline.scale, machine[order], ends[order], timeline.units)
    each = repairs.repaired(each, endings)
    return replace(each, start=np.fmax(each.start, opens))


def refuse_log(cells: Cells, layout: Layout) -> None:
    """If the table looks like a log of jobs, with the options that it still lacks."""
    if (
        layout.all_failed
        or layout.tag
        or layout.lifetimes
        or replace(layout, event=None, job_log=False).has_outcome
    ):
        return
    dated = [name for name in cells.names if holds_dates(cells, name)]
    time = layout.time or next(iter(usual_columns(dated, TIME_NAMES) + dated), None)
    job = _job_column(cells, layout) if time else None
    if (
        not time
        or not job
        or (stamps := stamps_of(cells, cells.require(time, "data.time"))) is None
    ):
        return
    texts = [name for name in cells.names if name != job and is_text(cells, name)]
    texts.sort(key=lambda name: -cells.frame[name].nunique())
    places = [name for name in cells.names if re.search(PLACE_NAMES, key(name))]
    repeated = [
        name
        for name in usual_columns(cells.names, UNIT_NAMES) + places + texts
        if cells.frame[name].nunique() < 0.7 * len(stamps)
    ]
    unit = layout.unit or next(iter(repeated), None)
    if not unit and usual_columns(cells.names, UNIT_NAMES) and layout.job_log:
        raise UsageError(f"{cells.source}: which column names the machine? Set data.unit=COLUMN.")
    machine = names(cells, cells.require(unit, "data.unit"), True).codes if unit else 0 * stamps
    kinds = names(cells, job, quiet=True)
    changes = pd.Series(kinds.codes).groupby(machine).nunique().max() > 1
    if not changes or evenly_spaced(machine, stamps):
        return
    counts = pd.Series(kinds).value_counts()
    failures = [kind for kind in counts.index if re.search(FAILURES, caseless(kind))]
    needed = {"job_log": True, "unit": unit, "time": time, "event": job}
    lacking = {name: value for name, value in needed.items() if value and not getattr(layout, name)}
    if layout.job_log and not {"unit", "time"} & set(lacking):
        return
    message = f"{cells.source} looks like a log of jobs{f' on each {unit!r}' * bool(unit)}."
    if layout.failure is None:
        listed = ", ".join(f"'{kind}' ({count})" for kind, count in counts.items())
        message += f" Which values of '{job}' are failures? It has {listed}."
        if not failures:
            raise UsageError(f"{message} Set {as_overrides(**lacking)} data.failure=[VALUES].")
        lacking["failure"] = failures[0] if len(failures) == 1 else failures
    raise NeedsOptions(f"{message} If that fits, set {as_overrides(**lacking)}.", **lacking)


def _job_column(cells: Cells, layout: Layout) -> str | None:
    """One that names a kind of job on nearly every row. A status says mostly that all is well."""
    for name in [cells.require(layout.event, "data.event")] if layout.event else cells.names:
        if is_text(cells, name) and cells.frame[name].nunique() <= MOST_KINDS:
            kinds = names(cells, name, quiet=True)
            words = pd.Series([caseless(kind) for kind in kinds.categories], dtype="str")
            idle = np.r_[words.isin(events.NO + events.RUNNING + ["none"]), True][kinds.codes]
            named = re.fullmatch(JOB_NAMES, key(name)) or words.str.count(OTHER_JOBS).any()
            if named and idle.mean() < 0.1:
                return name
    return None

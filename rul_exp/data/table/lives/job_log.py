"""A log of jobs, such as work orders: one row for each job on a machine, and no readings."""

import logging
import re
from dataclasses import replace
from itertools import product
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table.cells import TIME_NAMES, UNIT_NAMES, Cells, key, usual_columns
from rul_exp.data.table.layout import Layout, Purpose
from rul_exp.data.table.lives import events, life_data, modes
from rul_exp.data.table.messages import NeedsOptions, as_overrides
from rul_exp.data.table.names import caseless, groups, names, spellings
from rul_exp.data.table.rows.life_columns import (
    AGE_NAMES,
    OUTCOME_NAMES,
    age_column,
    count_column,
    numbers,
    stress_law,
)
from rul_exp.data.table.rows.order import life_names
from rul_exp.data.table.rows.suggestions import evenly_spaced, is_text, stamps_of
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import holds_dates
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

JOB_NAMES = r"(job|task|activity|(job|work|order|wo|work_order|maint\w*)_?(type|kind|class))"
FAILURES = r"break ?down|fail|fault|broke|corrective|emergency|unplanned|unscheduled|^(cm|em)$"
REPAIRS = r"repair|replac|event|fail"
OTHER_JOBS = r"inspect|lubric|prevent|overhaul|calibrat|cleaning|^(pm|service|planned|scheduled)\b"
PLACE_NAMES = r"location|asset|equip|machine"
# The rows that open and close a machine's record.
LIMITS = r"(start|begin|end|stop)( of .*)?"
MOST_KINDS, MOST_COLUMNS = 20, 12


def between_failures(timeline: Timeline, layout: Layout, purpose: Purpose) -> Timeline:
    """One row for each life, at its end. A dated log is taken to cover every machine throughout."""
    cells, stamps, unit = timeline.cells, timeline.stamps, timeline.unit_of_row
    failed = np.ones(len(stamps), dtype=bool)
    if layout.event:
        event = cells.require(layout.event, "data.event")
        failure = modes.failure_values(cells, event, layout)
        failed = events.states(cells, event, failure, purpose) == events.FAILURE
    by_age = not timeline.scale.dates and layout.time_is_age is not False
    if by_age and (stamps < 0).any():
        raise cells.error(int(stamps.argmin()), str(layout.time), "an age cannot be negative.")
    opens = 0.0 if by_age else stamps.min()
    closes = stamps[timeline.last_rows] if by_age else np.full(len(timeline.units), stamps.max())
    if layout.as_of:
        closes = np.fmax(closes, timeline.scale.parse(layout.as_of, "data.as_of", cells))
    log.warning(
        "Each row is read as a job. A machine is taken as new at %s, and as running until %s. Each "
        "failure ends a life, and other jobs do not.",
        "age 0" if by_age else "the log's first entry",
        "its last entry" if by_age and not layout.as_of else timeline.scale.shown(closes[0]),
    )
    mode = layout.mode and modes.written(cells, cells.require(layout.mode, "data.mode"))
    jobs = pd.DataFrame({"machine": unit, "end": stamps, "repairs": 1.0, "mode": mode})[failed]
    if layout.count and failed.any():
        column = cells.require(layout.count, "data.count")
        jobs["repairs"] = life_data.whole_numbers(cells.take(np.flatnonzero(failed)), column)
        jobs = jobs[jobs["repairs"] > 0]
    elif purpose == "train" and (found := count_column(cells, failed)):
        cells.notes.suggested["count"] = found
        log.warning(
            "If '%s' counts the repairs of a row, set %s.", found, as_overrides(count=found)
        )
    ended = jobs.groupby(["machine", "end"], as_index=False).agg({"repairs": "sum", "mode": "last"})
    running = pd.DataFrame({"machine": np.arange(len(closes)), "end": closes, "repairs": 0.0})
    lives = pd.concat([ended, running]).sort_values("machine", kind="stable")
    machine, end, count = (lives[name].to_numpy() for name in running)
    # What differs between a machine's jobs, such as their cost, is known only afterwards.
    facts = cells.frame.groupby(unit).nunique(dropna=False).max() == 1
    rows = cells.take(timeline.first_rows[machine], list(facts.index[facts]))
    units = life_names(timeline.units[machine], lives.groupby("machine").cumcount().to_numpy() + 1)
    return replace(
        Timeline.of(rows, timeline.scale, np.arange(len(end)), end, units),
        start=lives.groupby("machine")["end"].shift(fill_value=opens).to_numpy(),
        end=end,
        failed=count > 0,
        machines=timeline.units[machine],
        modes=lives["mode"].fillna("").to_numpy(dtype=object) if layout.mode else None,
        repairs=count if count.max() > 1 else None,
    )


def with_repair_log(cells: Cells, layout: Layout) -> Layout:
    """Recognise a log with a row for each repair, and perhaps one that closes each record.

    With `data.repairs` it is read as one. Readings differ: they come at even steps, or have rows
    between the failures which say that the machine runs.
    """
    reshaped = layout.every or layout.restarts or layout.cut_after_failure
    if layout.job_log or reshaped or _is_settled(layout) or not layout.time:
        return layout
    frame = cells.frame
    machine = names(cells, layout.unit, True).codes if layout.unit else np.zeros(len(frame), int)
    machine, marks = pd.factorize(machine)[0], _repair_marks(cells, layout)
    # Only a machine's first and last rows may be without a mark.
    marks = {name: rows for name, rows in marks.items() if (~rows).sum() <= 2 * machine.max() + 2}
    others = (name for name in cells.names if name not in (layout.unit, layout.time))
    bare = not layout.event and all(frame[n].groupby(machine).nunique().max() < 2 for n in others)
    if not (marks or bare) or (stamps := stamps_of(cells, layout.time)) is None:
        return layout
    first, last = (
        stamps == pd.Series(stamps).groupby(machine).transform(f) for f in ("min", "max")
    )
    if last.all() or evenly_spaced(machine, stamps):
        return layout
    if bare:
        cells.notes.suggested["job_log"] = True
    for column, marked in marks.items():
        twice = np.bincount(machine, marked).max() > 1
        closed = np.isin(machine[last & ~marked], machine[marked]).any()
        if not ((marked | first | last).all() and twice and (closed or layout.repairs)):
            continue
        needed = _event_options(cells, layout, column, marked)
        if layout.repairs and not any(needed.values()):
            return replace(layout, job_log=True)
        _refuse_repair_log(cells, {"job_log": True} | needed)
    return layout


def refuse_unnamed_log(cells: Cells, layout: Layout) -> None:
    """A log of repairs by age, whose machine or age has no usual name, or that is one machine's.

    Each machine has just one row that is no repair after the age 0, and that is its last.
    """
    unit, time = cells.role(layout.unit, UNIT_NAMES), cells.role(layout.time, TIME_NAMES)
    is_other = _is_settled(layout) or layout.restarts or layout.row_is_time
    if (unit and time) or is_other or len(cells.names) > MOST_COLUMNS:
        return
    for column, marked in _repair_marks(cells, layout).items():
        free = [name for name in cells.names if name not in (column, unit)]
        ages = [time] if time else [age_column(cells, free[i:]) for i in range(len(free))]
        if marked.all() or not marked.any():
            continue
        # The survivors of each group of a life test are such a row too, but one with a count.
        count = count_column(cells)
        if count and (life_data.whole_numbers(cells, count)[~marked] > 1).any():
            continue
        one_machine = re.search("repair|replac", " ".join(spellings(cells, column)[1]).lower())
        machines: list[str | None] = [name for name in free if not stress_law(name)]
        machines += [None] * bool(one_machine and not layout.job_log)
        for machine, age in product([unit] if unit else machines, filter(None, ages)):
            if machine != age and _closes_records(cells, machine, age, marked):
                needed = {"job_log": not layout.job_log, "unit": machine != unit and machine}
                needed |= {"time": not time and age} | _event_options(cells, layout, column, marked)
                _refuse_repair_log(cells, needed)


def _closes_records(cells: Cells, unit: str | None, time: str, marked: Array) -> bool:
    if (ages := numbers(cells, time)) is None:
        return False
    machine = groups(cells, unit) + 1 if unit else np.zeros(len(ages), dtype=int)
    closing, count = ~marked & (ages > 0), len(np.unique(machine))
    last = ages == pd.Series(ages).groupby(machine).transform("max").to_numpy()
    once = closing.sum() == len(np.unique(machine[closing & last])) == count
    twice = np.bincount(machine, marked).max() > 1
    return bool(once and twice and (count > 2 or not unit) and not evenly_spaced(machine, ages))


def _event_options(cells: Cells, layout: Layout, column: str, marked: Array) -> dict[str, Any]:
    failures = list(pd.unique(modes.written(cells, column)[marked]))
    plain = layout.failure or column == layout.mode or events.is_outcome(cells, column)
    failure = not plain and (failures[0] if len(failures) == 1 else failures)
    return {"event": not layout.event and column, "failure": failure}


def _refuse_repair_log(cells: Cells, needed: dict[str, Any]) -> NoReturn:
    lacking = {name: value for name, value in needed.items() if value}
    raise NeedsOptions(
        f"{cells.source} looks like a log with a row for each repair. If it is, set "
        f"{as_overrides(**lacking)}.",
        **lacking,
    )


def _repair_marks(cells: Cells, layout: Layout) -> dict[str, Array]:
    """For each column that may mark repairs, the rows that it marks."""
    marks = {}
    for name in _event_columns(cells, layout):
        named = layout.event or re.search(REPAIRS, key(name)) or is_text(cells, name)
        if not named and re.fullmatch(OUTCOME_NAMES, key(name)):
            # Beside readings, a status of 1 may as well mean that the machine runs.
            named = not _has_readings(cells, layout, name)
        if not named or cells.frame[name].nunique() > MOST_KINDS:
            continue
        failure = modes.failure_values(cells, name, layout)
        if failure is None and not events.is_outcome(cells, name):
            words = spellings(cells, name)[1]
            failure = tuple(w for w in words if re.search(f"{REPAIRS}|{FAILURES}", caseless(w)))
            others = [word for word in words if not re.fullmatch(LIMITS, caseless(word))]
            failure = failure or (tuple(others) if len(others) == 1 < len(words) else ())
        marks[name] = events.states(cells, name, failure, "predict") == events.FAILURE
    return marks


def _has_readings(cells: Cells, layout: Layout, status: str) -> bool:
    """Whether there are numbers other than a machine's name, its ages, a count and the status."""
    roles = [status, layout.unit, layout.time, count_column(cells)]
    roles += usual_columns(cells.names, UNIT_NAMES + TIME_NAMES)
    others = [n for n in cells.names if n not in roles and not re.search(AGE_NAMES, key(n))]
    numeric = [n for n in others if not is_text(cells, n)]
    machine = cells.role(layout.unit, UNIT_NAMES)
    if machine is None:
        return len(numeric) > 1  # One may name the machine.
    return any(cells.frame[n].groupby(groups(cells, machine)).nunique().max() > 1 for n in numeric)


def _event_columns(cells: Cells, layout: Layout) -> list[str]:
    """Those that may say what happened. `data.event` may be a register's column, or a tag."""
    return [name for name in cells.names if not layout.event or name == cells.find(layout.event)]


def _is_settled(layout: Layout) -> bool:
    """Whether the options say that the table is something else than a log."""
    others = replace(layout, event=None, job_log=False)
    return bool(layout.all_failed or layout.tag or layout.lifetimes or others.has_outcome)


def refuse_log(cells: Cells, layout: Layout) -> None:
    """If the table looks like a log of jobs, with the options that it still lacks."""
    if _is_settled(layout):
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
    lacking: dict[str, Any] = {k: v for k, v in needed.items() if v and not getattr(layout, k)}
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
    for name in _event_columns(cells, layout):
        if is_text(cells, name) and cells.frame[name].nunique() <= MOST_KINDS:
            kinds = names(cells, name, quiet=True)
            words = pd.Series([caseless(kind) for kind in kinds.categories], dtype="str")
            idle = np.r_[words.isin(events.NO + events.RUNNING + ["none"]), True][kinds.codes]
            named = re.fullmatch(JOB_NAMES, key(name)) or words.str.count(OTHER_JOBS).any()
            if named and idle.mean() < 0.1:
                return name
    return None

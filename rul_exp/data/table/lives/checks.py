"""Checks on the lives: whether they are what the table's options make of them."""

import logging
import re
from dataclasses import replace

import numpy as np

from rul_exp.data import standstill
from rul_exp.data.fleet import Fleet, evenly
from rul_exp.data.table import values
from rul_exp.data.table.cells import key
from rul_exp.data.table.inputs.leaks import EVENT_NAMES
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.lives import events, modes
from rul_exp.data.table.lives.outcomes import Countdown
from rul_exp.data.table.messages import NeedsOptions, Notes, as_overrides
from rul_exp.data.table.rows.suggestions import is_text
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import holds_dates, kind_of
from rul_exp.data.withdrawal import withdrawal_warning, withdrawals
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

RUL_NAMES = r"(^|_)(rul|ttf|remaining)|(time|cycles|hours|days)_?(to|until|left)"
STATUS_NAMES = r"(\w+_)?(status|state|outcome|repaired|repair|failed|failure)(_flag)?"
ROWS_CHECKED = 100_000


def sample(timeline: Timeline) -> Timeline:
    """Some whole units, with notes of their own."""
    most = max(int(ROWS_CHECKED / timeline.lengths.mean()), 10)
    part = timeline.keep(
        np.isin(timeline.unit_of_row, evenly(np.arange(len(timeline.units)), most))
    )
    notes = timeline.cells.notes
    own = Notes(habits=dict(notes.habits), decimal_marks=notes.decimal_marks)
    return replace(part, cells=replace(part.cells, notes=own))


def outcome_column(timeline: Timeline, columns: list[str]) -> str | None:
    """One named as an outcome, or a status that says failed only where a unit's rows end."""
    for name in columns:
        certain = EVENT_NAMES.fullmatch(key(name))
        if (certain or re.fullmatch(STATUS_NAMES, key(name))) and events.is_outcome(
            timeline.cells, name
        ):
            if certain:
                return name
            state = events.states(timeline.cells, name, None, "predict")
            marks = events.marked_endings(timeline, state, repairs=False)
            if (
                len(marks.unit)
                and (marks.time == timeline.stamps[timeline.last_rows][marks.unit]).all()
            ):
                return name
    return None


def status_column(timeline: Timeline, columns: list[str]) -> str | None:
    """One that says mostly that the machine runs, and now and then in a word that it has failed."""
    cells = timeline.cells
    for name in [name for name in columns if is_text(cells, name)]:
        if events.holds(cells, name, tuple(events.FAILED)):
            state = events.states(cells, name, tuple(events.FAILED), "predict")
            if (state <= events.NOTHING).mean() > 0.5:
                return name
    return None


def countdown(timeline: Timeline, column: str) -> Countdown | None:
    """The column as a remaining life, if it is one."""
    if kind_of(timeline.cells, column) == "dates":
        return None
    try:
        found = Countdown.of(timeline, column)
    except UsageError:
        timeline.cells.notes.strays.clear()
        return None
    if found.wrong.any() or (found.capped | np.isnan(found.end)).all():
        return None
    if re.search(RUL_NAMES, key(column)):
        return found
    first, last = timeline.stamps[timeline.first_rows], timeline.stamps[timeline.last_rows]
    # Over a short record, or beside a huge value, rounding alone may make it agree with the time.
    is_long = np.median(last - first) > max(
        5 * timeline.scale.tick, 1e-5 * np.nanmax(found.end - last)
    )
    moves = np.median(timeline.lengths) > 4 and timeline.cells.frame[column].nunique() > 5
    return found if is_long and moves and np.nanmin(found.end - last) >= 0 else None


def rul_column(timeline: Timeline, columns: list[str]) -> str | None:
    named = [name for name in columns if re.search(RUL_NAMES, key(name))]
    return next((name for name in named if countdown(sample(timeline), name)), None)


def refuse_foreign_rul(timeline: Timeline, columns: list[str]) -> None:
    """A remaining life in another unit than the time's still shows that units had not failed."""
    part = sample(timeline)
    for column in [name for name in columns if re.search(RUL_NAMES, key(name))]:
        rul = values.Numbers(part.cells, patient=True).read(column)
        if rul is None or countdown(part, column):
            continue
        steps = np.diff(rul)[np.diff(part.unit_of_row) == 0]
        falls, left = -steps[steps < 0], rul[part.last_rows]
        if len(falls) > 20 * (steps > 0).sum() and (left > 1.5 * np.median(falls)).mean() > 0.5:
            raise UsageError(
                f"{timeline.cells.source}: '{column}' is {np.nanmin(left):g} to "
                f"{np.nanmax(left):g} on the last rows, so these units have not failed there. It "
                f"does not count in {timeline.scale.unit}: choose data.time or data.time_unit to "
                f"match, and set {as_overrides(rul=column)}. If they did fail, set "
                "data.all_failed=true."
            )


def suspect_columns(timeline: Timeline, layout: Layout, columns: list[str]) -> dict[str, str]:
    """Columns that record the lives, with the reason for leaving each out."""
    suggested, part = timeline.cells.notes.suggested, sample(timeline)
    reasons = {}
    unmarked = not layout.event and layout.failures is None and not layout.job_log
    if unmarked and (column := outcome_column(part, columns) or status_column(part, columns)):
        suggested["event"] = column
        reasons[column] = (
            f"it seems to say whether a unit failed; if so, set {as_overrides(event=column)}"
        )
    if not layout.has_outcome and not layout.all_failed:
        refuse_foreign_rul(timeline, columns)
    has_end = layout.end or layout.rul or layout.last_rul or layout.wear
    for column in columns:
        if found := countdown(part, column):
            reasons[column] = "it counts down as a remaining life does"
            if not has_end:
                _compare(part, column, found, layout)
        elif (side := _bound(part, column)) == "end":
            reasons[column] = "it is constant in each unit and just past its last time"
            if not has_end:
                reasons[column] += (
                    f"; if that is when the life ended, set {as_overrides(end=column)}"
                )
                suggested.setdefault("end", column)
        elif side == "start" and not layout.start:
            reasons[column] = (
                f"it holds dates; if the unit was new then, set {as_overrides(start=column)}"
            )
            suggested.setdefault("start", column)
        elif column not in reasons and (reason := modes.suspect(part, column, layout, suggested)):
            reasons[column] = reason
    return reasons


def _compare(timeline: Timeline, column: str, found: Countdown, layout: Layout) -> None:
    left = ((found.end - timeline.last_sight) / timeline.scale.tick)[timeline.failed]
    left = left[~np.isnan(left)]
    if not len(left) or np.abs(left).max() < 1e-3 * timeline.step / timeline.scale.tick:
        return
    message = (
        f"{timeline.cells.source}: '{column}' is {left.min():g} to {left.max():g} on the last rows "
        f"of units that are taken as failed there, so it contradicts the labels. To use it, set "
        f"{as_overrides(rul=column)}. To ignore it, set {as_overrides(exclude=[column])}."
    )
    # Some count the failure row as 1, which is a convention and no contradiction to stop for.
    by_one = np.abs(left).max() * timeline.scale.tick <= 1.001 * timeline.step
    if layout.has_outcome or layout.all_failed or by_one or not re.search(RUL_NAMES, key(column)):
        log.warning("%s", message)
    else:
        raise NeedsOptions(message, rul=column)


def _bound(timeline: Timeline, column: str) -> str | None:
    """ "end" or "start", for a column of times that is constant in each unit and near its rows."""
    cells, scale = timeline.cells, timeline.scale
    if not (holds_dates(cells, column) if scale.dates else kind_of(cells, column) != "dates"):
        return None
    try:
        low, high = timeline.extremes(scale.read(cells, column))
    except UsageError:
        cells.notes.strays.clear()
        return None
    seen = ~np.isnan(low)
    if seen.sum() < 3 or (high > low).any() or timeline.lengths.max() == 1:
        return None
    first, last = (
        timeline.stamps[rows][seen] for rows in (timeline.first_rows, timeline.last_rows)
    )
    beyond = low[seen] - last
    if scale.dates:
        if (low[seen] <= first).mean() > 0.9:
            return "start"
        return "end" if (beyond > -max(timeline.step, 86400e6)).mean() > 0.9 else None
    near = (beyond >= 0).mean() > 0.9 and np.median(beyond) <= np.median(last - first)
    if not near or np.ptp(low[seen]) == 0:
        return None
    follows = np.ptp(last) == 0 or np.corrcoef(low[seen], last)[0, 1] > 0.6
    return (
        "end"
        if follows and (np.ptp(last) > 0 or re.search("end|fail|life|length", key(column)))
        else None
    )


def report(fleet: Fleet, layout: Layout, notes: Notes) -> None:
    """Warn of whatever in a training fleet's records would mislead a model."""
    if fleet.modes is not None:
        modes.check(fleet.modes, fleet.failed, layout)
    equal_lives(fleet, layout)
    crowded_readings(fleet)
    stopped_machines(fleet, layout, notes)
    if found := withdrawals(fleet):
        log.warning(withdrawal_warning(found))


def stopped_machines(fleet: Fleet, layout: Layout, notes: Notes) -> None:
    def warn(stop: standstill.Standstill, finding: str) -> None:
        options = {"running": stop.channel, "running_above": stop.level}
        if "running" not in notes.suggested and not layout.running:
            notes.suggested |= options
        log.warning("%s To leave those rows out, set %s.", finding, as_overrides(**options))

    if lag := standstill.before_failures(fleet):
        warn(
            lag,
            f"{lag.describe('failed lives', 'last')} If failures are logged late, a model learns "
            "to foresee what has already happened.",
        )
    if outage := standstill.after_repairs(fleet):
        warn(
            outage, f"{outage.describe('lives after a repair', 'first')} So outages count as life."
        )


def crowded_readings(fleet: Fleet) -> None:
    """Warn if the last tenth of failed records holds over twice its share of the readings.

    A t test over the units keeps a chance burst of readings from counting.
    """
    span = (fleet.end - fleet.entry)[fleet.unit_of_row]
    within = (fleet.position > 0) & (fleet.rul > 0)
    rows, late = (
        np.bincount(fleet.unit_of_row, counted)[fleet.failed]
        for counted in (within, within & (fleet.rul < 0.1 * span))
    )
    excess = late - 0.1 * rows
    if len(rows) < 2 or late.sum() <= 0.2 * rows.sum():
        return
    from scipy.special import stdtr

    error = max(excess.std(ddof=1) / np.sqrt(len(rows)), 1e-12)
    if stdtr(len(rows) - 1, -excess.mean() / error) < 0.01:
        log.warning(
            "Readings come much closer together before failures: the last 10% of the failed "
            f"units' time in service has {100 * late.sum() / rows.sum():.0f}% of their rows. "
            "Training weighs each row by the time that it stands for. The scores count rows "
            "alike, so they stress the end of life."
        )


def share_one_end(fleet: Fleet) -> int:
    """How many failed lives are as long as the longest, give or take a row in fifty."""
    ends = fleet.end[fleet.failed]
    return int((ends >= ends.max() - 1.001 * fleet.step * (ends.max() > 50 * fleet.step)).sum())


def equal_lives(fleet: Fleet, layout: Layout) -> None:
    """Records that stop together stop with the test or the export, and not at failures."""
    ends = fleet.end[fleet.failed]
    if len(ends) < 3:
        return
    fix = (
        "If a life ends at a limit, set data.wear=COLUMN data.limit=VALUE; if a column says which "
        "units failed, data.event=COLUMN."
    )
    longest = share_one_end(fleet)
    if longest == len(ends) or (not layout.has_outcome and longest >= max(len(ends) / 3, 3)):
        log.warning(
            "%s lives are equal, at %g: that looks like the end of the test, and a model would "
            "only learn to count to it. %s",
            "All" if longest == len(ends) else f"{longest} of {len(ends)}",
            ends.max(),
            fix,
        )
    elif fleet.stamps is not None and not layout.has_outcome:
        last = fleet.stamps[fleet.last_rows]
        if (together := int((last == last.max()).sum())) >= max(len(last) / 5, 3):
            log.warning(
                f"{together} units have a row at the table's last time, and may still be running. "
                f"{fix}"
            )

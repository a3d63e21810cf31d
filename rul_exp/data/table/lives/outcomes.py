"""Lives that are written down: a start, an end, a remaining life, or a plain lifetime."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.size import SizeLimit, TooLarge
from rul_exp.data.table.messages import first_few, warn_of
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import TimeScale, has_no_clock
from rul_exp.errors import UsageError
from rul_exp.inputs import protect

log = logging.getLogger(__name__)


def with_start(timeline: Timeline, column: str) -> Timeline:
    start = _per_unit(timeline, column, "data.start")
    timeline = replace(timeline, start=np.fmax(timeline.start, start))
    unknown = timeline.units[np.isnan(timeline.start)]
    warn_of(unknown, f"Units with no '{column}', whose age is not known")
    return _without(timeline, timeline.stamps < start[timeline.unit_of_row], f"before '{column}'")


def with_end(timeline: Timeline, column: str, says_failed: bool) -> Timeline:
    """If `says_failed`, a unit with an end has failed and one without is running."""
    end = _per_unit(timeline, column, "data.end")
    if timeline.scale.dates and has_no_clock(timeline.cells, column, end):
        end = timeline.latest_on(np.arange(len(end)), end)
    return _ending_at(timeline, end, ~np.isnan(end) if says_failed else None, f"after '{column}'")


def running_until(timeline: Timeline, today: float) -> Timeline:
    is_open = np.isnan(timeline.end) & ~timeline.failed & ~timeline.withdrawn
    end = np.where(is_open, np.fmax(timeline.last_sight, today), timeline.end)
    return replace(timeline, end=end)


@dataclass(frozen=True)
class Countdown:
    """A column read as the remaining life."""

    end: Array  #: (U,) time plus remaining life, at the last row that has one
    capped: Array  #: (U,) that value is only the cap
    wrong: Array  #: (N,) rows that point to another end

    @classmethod
    def of(cls, timeline: Timeline, column: str) -> "Countdown":
        rul = TimeScale(False, timeline.scale.unit).read(timeline.cells, column)
        tick, unit = timeline.scale.tick, timeline.unit_of_row
        ends = timeline.stamps + rul * tick
        seen = np.flatnonzero(~np.isnan(rul))
        last = np.full(len(timeline.units), -1)
        np.maximum.at(last, unit[seen], seen)
        end = np.where(last >= 0, ends[last], np.nan)
        at_top = rul == np.max(rul[seen], initial=-np.inf)
        since, until = timeline.extremes(np.where(at_top, timeline.stamps, np.nan))
        slack = _rounding(rul[seen], timeline.stamps / tick) * tick
        at_cap = at_top & (until - since > slack).any() & (not at_top[seen].all())
        excess = ends - end[unit]
        wrong = (excess > slack) | ((excess < -slack) & ~at_cap)
        return cls(end, (last >= 0) & at_cap[last], wrong)


def _rounding(rul: Array, time: Array) -> float:
    """How far a rounded remaining life may miss, by how finely it and the time are written."""

    def grain(numbers: Array) -> float:
        exact = (d for d in range(6) if np.allclose(numbers, numbers.round(d), rtol=0, atol=1e-7))
        return 10.0 ** -next(exact, 6)

    coarse, fine = grain(rul), grain(time - time[0])
    return (
        1e-6
        if coarse == fine == 1
        else max(coarse, fine if fine < 1 else 0) + 1e-6 * float(np.max(rul, initial=1))
    )


def with_rul(timeline: Timeline, column: str, says_failed: bool) -> Timeline:
    countdown = Countdown.of(timeline, column)
    if countdown.wrong.any():
        raise timeline.cells.error(
            int(countdown.wrong.argmax()),
            column,
            f"the remaining life does not count down as time passes. "
            f"{timeline.describe(countdown.wrong)}. It must be in {timeline.scale.unit}, as the "
            "time is: check data.time and data.time_unit. If it starts again after a repair, mark "
            "the failures with data.event and set data.repairs=true.",
        )
    if countdown.capped.any():
        log.warning(
            f"Units whose '{column}' never leaves its cap, and which count as still running then: "
            f"{countdown.capped.sum()}."
        )
    failed = ~np.isnan(countdown.end) if says_failed else timeline.failed
    return _ending_at(
        timeline, countdown.end, failed & ~countdown.capped, f"with a negative '{column}'"
    )


def with_last_rul(timeline: Timeline, path: Path) -> Timeline:
    """`path` has one number a line, for the units in the order in which the table has them."""
    protect(path)
    try:
        with path.expanduser().open("rb") as stream:
            content = SizeLimit(str(path), timeline.cells.dialect.max_megabytes).read(stream)
        left = np.array(content.decode("utf-8-sig").split(), dtype=float)
    except TooLarge:
        raise
    except (OSError, ValueError) as error:
        raise UsageError(f"data.last_rul={path} must hold one number a line ({error}).") from None
    if len(left) != len(timeline.units) or not (np.isfinite(left) & (left >= 0)).all():
        raise UsageError(
            f"{path} has {len(left)} numbers for {len(timeline.units)} units. Give each unit one, "
            "of 0 or more."
        )
    cells, rows = timeline.cells, timeline.first_rows
    files = np.zeros(len(rows)) if cells.files is None else cells.files.cat.codes.to_numpy()[rows]
    place = np.argsort(np.lexsort((cells.frame.index[rows], files)))
    end = timeline.stamps[timeline.last_rows] + left[place] * timeline.scale.tick
    return replace(timeline, end=end, failed=np.ones(len(end), dtype=bool))


def as_lifetimes(timeline: Timeline, entry: str | None) -> Timeline:
    """Each unit's one row gives its life, and moves to the age from which it was watched."""
    if timeline.scale.dates and np.isnan(timeline.start).any():
        raise UsageError(
            f"{timeline.cells.source} has one row a unit, with a date. A lifetime also needs the "
            "date on which each unit was new: give it in data.start. If units have more rows, "
            "check data.unit."
        )
    start, end = np.nan_to_num(timeline.start), timeline.last_sight
    watched = start if entry is None else np.fmax(start, timeline.scale.read(timeline.cells, entry))
    if (late := watched > end).any():
        raise UsageError(
            f"{timeline.cells.where(int(late.argmax()))}: the life ends before it is watched. "
            f"Such units: {late.sum()}. A lifetime must be at least 0, and at least data.entry."
        )
    return replace(timeline, stamps=watched, start=start, end=end)


def _per_unit(timeline: Timeline, column: str, option: str) -> Array:
    stamps = timeline.scale.read(timeline.cells, column)
    low, high = timeline.extremes(stamps)
    if (varies := stamps > low[timeline.unit_of_row]).any():
        raise timeline.cells.error(
            int(varies.argmax()),
            column,
            f"{option} needs one value for each unit, and this one has several. "
            f"{timeline.describe(varies)}. For repaired machines, add data.failures or "
            "data.repairs=true.",
        )
    return high


def _ending_at(timeline: Timeline, end: Array, failed: Array | None, reason: str) -> Timeline:
    """A life that a repair ended keeps its end. Later readings show that a running unit ran on."""
    is_open = np.isnan(timeline.end)
    failed = timeline.failed if failed is None else np.where(is_open, failed, timeline.failed)
    last = timeline.stamps[timeline.last_rows]
    end = np.where(is_open, np.where(failed | np.isnan(end), end, np.fmax(end, last)), timeline.end)
    timeline = replace(timeline, end=end, failed=failed)
    return _without(timeline, timeline.stamps > end[timeline.unit_of_row], reason)


def _without(timeline: Timeline, outside: Array, reason: str) -> Timeline:
    if not outside.any():
        return timeline
    if (lost := np.logical_and.reduceat(outside, timeline.first_rows)).any():
        raise UsageError(
            f"{timeline.cells.source}: some units have only rows {reason}: {lost.sum()} "
            f"({first_few(timeline.units[lost])}). Correct that column: it must count as the time "
            "does."
        )
    log.warning("Rows %s are cut. %s.", reason, timeline.describe(outside))
    return timeline.keep(~outside)

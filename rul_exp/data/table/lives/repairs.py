"""Dividing a machine's rows into lives, at its failures and replacements."""

import logging
from dataclasses import replace

import numpy as np

from rul_exp.data.table.layout import Layout, Purpose
from rul_exp.data.table.lives.events import Endings
from rul_exp.data.table.messages import NeedsOptions
from rul_exp.data.table.rows.order import life_names
from rul_exp.data.table.rows.timeline import Timeline

log = logging.getLogger(__name__)


def repaired(timeline: Timeline, endings: Endings, logs_modes: bool = False) -> Timeline:
    """Each ending starts a new life. A row at the time of one belongs to the life that ends."""
    n_machines = len(timeline.units)
    counts = np.bincount(endings.unit, minlength=n_machines) + 1
    machine = np.repeat(np.arange(n_machines), counts)
    number = np.arange(len(machine)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
    ended = np.arange(len(endings.unit)) + endings.unit
    start, end = np.full((2, len(machine)), np.nan)
    failed, withdrawn = np.zeros((2, len(machine)), dtype=bool)
    start[ended + 1], end[ended] = endings.until, endings.time
    failed[ended], withdrawn[ended] = endings.failed, ~endings.failed
    # Complex numbers sort by their real part first, so this searches by unit and then by time.
    before = np.searchsorted(
        endings.unit + 1j * endings.time, timeline.unit_of_row + 1j * timeline.stamps
    )
    modes = np.full(len(machine), "", dtype=object)
    modes[ended] = endings.mode
    owners = timeline.units if timeline.machines is None else timeline.machines
    lives = replace(
        timeline,
        unit_of_row=before + timeline.unit_of_row,
        units=life_names(timeline.units[machine], number),
        start=start,
        end=end,
        failed=failed,
        withdrawn=withdrawn,
        machines=owners[machine],
        modes=modes if logs_modes else None,
    )
    down = lives.stamps <= start[lives.unit_of_row]
    if down.any():
        log.warning(
            "A failure marked on successive rows is one failure. Its later rows are left out: %d.",
            down.sum(),
        )
    read = np.bincount(lives.unit_of_row[~down], minlength=len(machine)) > 0
    if unread := (~read & ~np.isnan(end)).sum():
        log.warning("Lives that ended without a reading, and are left out: %d.", unread)
    if fresh := (~read & np.isnan(end)).sum():
        log.info("Machines with no reading since their last repair: %d.", fresh)
    return lives.without_empty_units().keep(~down)


def unrepaired(timeline: Timeline, endings: Endings, layout: Layout, purpose: Purpose) -> Timeline:
    """Each unit has one life, which its first ending ends."""
    units, first = np.unique(endings.unit, return_index=True)
    end = np.full(len(timeline.units), np.nan)
    failed, withdrawn = np.zeros((2, len(end)), dtype=bool)
    end[units] = endings.time[first]
    failed[units], withdrawn[units] = endings.failed[first], ~endings.failed[first]
    timeline = replace(timeline, failed=failed, withdrawn=withdrawn)
    later = timeline.stamps > end[timeline.unit_of_row]
    if not later.any():
        return timeline
    if layout.cut_after_failure:
        log.warning("Rows after a failure are cut. %s.", timeline.describe(later))
        return timeline.keep(~later)
    error = timeline.cells.error(
        int(later.argmax()) - 1,
        str(layout.event),
        f"a failure is marked, but the unit has later rows. {timeline.describe(later)}. If it was "
        "repaired, set data.repairs=true to start a new life. If not, set "
        "data.cut_after_failure=true.",
    )
    if purpose == "predict":
        log.warning("Taken as failed: %s", error)
        return timeline
    down_until = np.full(len(end), np.nan)
    down_until[units] = endings.until[first]
    running = timeline.stamps > down_until[timeline.unit_of_row]
    ran_on = running.sum() > 0.2 * timeline.lengths[np.unique(timeline.unit_of_row[later])].sum()
    raise NeedsOptions(str(error), **{"repairs" if ran_on else "cut_after_failure": True})

"""Lives that last only while a reading shows that the machine runs."""

import logging
from dataclasses import replace

import numpy as np

from rul_exp.data.table import values
from rul_exp.data.table.layout import Layout, Purpose
from rul_exp.data.table.messages import as_overrides, warn_of
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


def while_running(timeline: Timeline, layout: Layout, purpose: Purpose) -> Timeline:
    """A life ends at its last running row. One that follows a repair starts when the outage ends.

    Idle spells within a life stay, and a missing reading is no sign of a stop.
    """
    if not layout.running or (purpose == "predict" and not timeline.cells.find(layout.running)):
        return timeline
    column, level = timeline.cells.require(layout.running, "data.running"), layout.running_above
    readings = values.Numbers(timeline.cells).required(column)
    stamps, unit, units = timeline.stamps, timeline.unit_of_row, timeline.units
    runs, stands = np.abs(readings) > (level or 0), np.abs(readings) <= (level or 0)
    if not runs.any() and purpose != "predict":
        raise UsageError(
            f"'{column}' is never above {as_overrides(running_above=level or 0)}, so no machine "
            "ever runs. Lower that, or name another column in data.running."
        )
    first, last = timeline.extremes(np.where(runs, stamps, np.nan))
    stopped = np.logical_or.reduceat(stands & ~(stamps < last[unit]), timeline.first_rows)
    unlogged = stopped & ~timeline.failed & ~timeline.withdrawn
    warn_of(units[unlogged], "Units that stand still at their last row, with no failure recorded")
    if purpose == "predict":
        # A unit in service is asked about as it is now.
        stopped &= ~unlogged & ~np.isnan(last)
    repaired = ~np.isnan(timeline.start) & (timeline.machines is not None)
    outage = stands & (stamps < first[unit]) & repaired[unit]
    restart = timeline.extremes(np.where(outage, stamps, np.nan))[1]
    cut = (stamps <= restart[unit]) | (stopped[unit] & ~(stamps <= last[unit]))
    warn_of(units[stopped & np.isnan(last)], "Lives with no running row, which are left out")
    if cut.any():
        log.info("Rows of a stopped machine belong to no life. %s.", timeline.describe(cut))
    start, end = np.fmax(timeline.start, restart), np.where(stopped, last, timeline.end)
    return replace(timeline, start=start, end=end).keep(~cut)

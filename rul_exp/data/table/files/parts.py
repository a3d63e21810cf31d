"""A unit's record in several files, each of which may count its time from the start again."""

import logging

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table.cells import TIME_NAMES, UNIT_NAMES, Cells
from rul_exp.data.table.names import names
from rul_exp.data.table.times.parsing import TimeScale, kind_of

log = logging.getLogger(__name__)


def counted_on(cells: Cells, file_of_row: Array, time: str | None, unit: str | None) -> Cells:
    """With a time that goes on from where the unit's file before ended. Dates stay as they are."""
    column, unit = cells.role(time, TIME_NAMES), cells.role(unit, UNIT_NAMES)
    said = f"{cells.source}: the files of each unit follow in the order of their names"
    if column is None or unit is None or (kind := kind_of(cells, column)) == "dates":
        log.warning("%s.", said)
        return cells
    stamps = TimeScale(False, "seconds").read(cells, column).copy()
    units = names(cells, unit, quiet=True).codes
    before: dict[int, Array] = {}
    offsets: dict[int, float] = {}
    restarts = 0
    rows_of = pd.Series(stamps).groupby([units, file_of_row]).indices
    for (owner, _), rows in sorted(rows_of.items()):
        times = np.unique(stamps[rows][~np.isnan(stamps[rows])])
        if not len(times):
            continue
        if (earlier := before.get(owner)) is not None:
            gaps = np.r_[np.diff(earlier), np.diff(times)]
            step = float(np.median(gaps)) if len(gaps) else 1.0
            # A file that starts later within the one before only overlaps it.
            if times[0] <= min(max(earlier[0], step), earlier[-1]):
                offsets[owner] = offsets.get(owner, 0) + earlier[-1] + step * (times[0] == 0)
                restarts += 1
        stamps[rows] += offsets.get(owner, 0)
        before[owner] = times
    log.warning(
        f"{said}. Files in which '{column}' starts again, and counts on from the file before: "
        f"{restarts}."
    )
    counted = pd.to_timedelta(stamps, unit="s") if kind == "durations" else stamps
    return cells.with_columns({column: counted})

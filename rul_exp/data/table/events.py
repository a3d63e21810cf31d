"""The column that says whether a unit failed."""

import logging

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.assemble import Timeline
from rul_exp.data.table.cells import Cells, key

log = logging.getLogger(__name__)

YES = ["1", "1.0", "1,0", "true", "yes", "y"]
NO = ["0", "0.0", "0,0", "false", "no", "n"]
FAILED = ["failed", "failure", "fail", "broken", "dead"]
RUNNING = ["censored", "running", "suspended", "ok", "healthy", "alive", "active", "in service"]


def failed_units(cells: Cells, column: str, timeline: Timeline) -> Array:
    """(U,) from a column that marks a failed unit on its last row, or on all of its rows."""
    words = values.text(cells, column).str.lower()
    yes, no = YES, NO
    if "censor" in key(column) and "uncensor" not in key(column):
        log.warning("Column '%s' is read by its name: 1 means censored and 0 failed.", column)
        yes, no = NO, YES
    marked, blank = words.isin(yes + FAILED).to_numpy(), values.is_missing(cells, words)
    if not (valid := marked | blank | words.isin(no + RUNNING).to_numpy()).all():
        row = int(valid.argmin())
        problem = f"'{words.iloc[row]}' does not say whether the unit failed."
        raise cells.error(row, column, f"{problem} Use 1 or 0, true or false, failed or running.")

    marked, blank = marked[timeline.order], blank[timeline.order]
    last_rows = np.cumsum(timeline.lengths) - 1
    uniform = (
        np.logical_and.reduceat(marked | blank, timeline.first_rows) & marked[timeline.first_rows]
    )
    early = marked & ~np.repeat(uniform, timeline.lengths)
    early[last_rows] = False
    if early.any():
        raise cells.error(
            timeline.order[early.argmax()],
            column,
            "a failure is marked, but the unit has later rows. Remove them, or give the unit a new "
            "name after each repair.",
        )
    return uniform | marked[last_rows]

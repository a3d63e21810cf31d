"""Functions of the table reader that earlier releases exported, and that it no longer uses."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.size import SizeLimit
from rul_exp.data.table.cells import Cells, Dialect, Request
from rul_exp.data.table.files.text import read_delimited
from rul_exp.data.table.lives.events import marked_endings, states
from rul_exp.data.table.rows.timeline import Timeline


def read_text(content: bytes, source: str, dialect: Dialect, time: str | None) -> Cells:
    limit = SizeLimit(source, dialect.max_megabytes)
    return read_delimited(content, source, Request(dialect, limit, time))


def failed_units(cells: Cells, column: str, timeline: Timeline) -> Array:
    """(U,) whether the column marks a failure of each unit. `cells` are in the timeline's order."""
    endings = marked_endings(timeline, states(cells, column, None, "train"), repairs=False)
    return np.isin(np.arange(len(timeline.units)), endings.unit[endings.failed])

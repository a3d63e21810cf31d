"""Working through a large fleet a block of units at a time, so that memory follows the block."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.parallel import mapped
from rul_exp.progress import with_progress

# A block has about this many units, since running means take a step for all of them at once.
BLOCK_UNITS = 100
# The bounds on its rows. A fleet of up to the greater is one block.
LEAST_ROWS, WHOLE_ROWS = 25_000, 100_000


def unit_blocks(fleet: Fleet, units: Array) -> list[Array]:
    """`units`, in order, in runs of like size. No unit is divided."""
    ends = np.cumsum(fleet.lengths[units])
    if not len(units) or ends[-1] <= WHOLE_ROWS:
        return [units]
    size = np.clip(BLOCK_UNITS * ends[-1] // len(units), LEAST_ROWS, WHOLE_ROWS)
    return np.split(units, np.flatnonzero(np.diff((ends - 1) // size)) + 1)


def at_rows(work: Callable[[Fleet, Array], Array], fleet: Fleet, rows: Array, task: str) -> Array:
    """`work(fleet, rows)`, for work whose result at a row depends only on that row's unit.

    It sees only the units of these rows. `task` names the work if it takes long.
    """
    unit = fleet.unit_of_row[rows]
    blocks = unit_blocks(fleet, np.flatnonzero(np.bincount(unit, minlength=len(fleet))))

    def of_block(units: Array, places: Array | slice) -> Array:
        some = fleet.select(units)
        shift = (some.first_rows - fleet.first_rows[units])[np.searchsorted(units, unit[places])]
        return work(some, rows[places] + shift)

    if len(blocks) == 1:
        return of_block(blocks[0], slice(None)) if len(rows) else work(fleet, rows)
    order = np.argsort(unit, kind="stable")
    shares = np.split(order, np.searchsorted(unit[order], [units[0] for units in blocks[1:]]))
    first = of_block(blocks[0], shares[0])
    result = np.empty((len(rows), *first.shape[1:]), first.dtype)
    result[shares[0]] = first

    def fill(block: int) -> None:
        result[shares[block]] = of_block(blocks[block], shares[block])

    filling = mapped(fill, range(1, len(blocks)))
    for _ in with_progress(blocks, task, "blocks of units"):
        next(filling, None)
    return result

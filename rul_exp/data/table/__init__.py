"""A user's own fleet, from the tables in which it is kept.

`steps.Reader.read` is the one sequence that reads a table. `for_training` runs it on a new fleet,
and `for_model` on a later table for a saved model. The subpackages hold the steps: `files` opens
the table, `times` reads its time, `rows` orders it, `lives` divides it into lives and labels them,
and `inputs` reads the channels.
"""

from rul_exp.data.table.cells import Cells, Dialect
from rul_exp.data.table.files.opening import read_cells
from rul_exp.data.table.for_model import fleet_like, read_like
from rul_exp.data.table.source import Table

__all__ = ["Cells", "Dialect", "Table", "fleet_like", "read_cells", "read_like"]

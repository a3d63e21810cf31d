"""A user's own fleet, from the tables in which it is kept.

Reading is a chain of steps: open the file (`files`), put its rows in order (`roles`, `order`),
divide them into lives and label those (`steps`), make one row of each time (`reshape`), and read
the inputs (`channels`). `source` runs them for training, and `assemble` for a saved model.
"""

from rul_exp.data.table.cells import Cells, Dialect
from rul_exp.data.table.files.opening import read_cells
from rul_exp.data.table.for_model import fleet_like, read_like
from rul_exp.data.table.source import Table

__all__ = ["Cells", "Dialect", "Table", "fleet_like", "read_cells", "read_like"]

"""A user's own fleet, from a table with one row per unit and time."""

from rul_exp.data.table.cells import Cells, Dialect
from rul_exp.data.table.files import read_cells
from rul_exp.data.table.like import fleet_like, read_like
from rul_exp.data.table.source import Table

__all__ = ["Cells", "Dialect", "Table", "fleet_like", "read_cells", "read_like"]

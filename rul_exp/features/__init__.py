"""From a Fleet's readings to one row of model inputs per row, using nothing from later rows."""

from rul_exp.features.age import Age
from rul_exp.features.base import Features
from rul_exp.features.facts import Facts
from rul_exp.features.history import History
from rul_exp.features.novelty import Novelty
from rul_exp.features.scaled import Scaled
from rul_exp.features.trends import Trends

__all__ = ["Age", "Facts", "Features", "History", "Novelty", "Scaled", "Trends"]

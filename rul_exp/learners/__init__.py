"""Models that fit in a moment without gradients, and forecast a survival curve."""

from rul_exp.learners.base import AgeAlone, Learner, Setting
from rul_exp.learners.cases import Cases
from rul_exp.learners.forest import Forest
from rul_exp.learners.hazards import Hazards
from rul_exp.learners.kernel import Kernel
from rul_exp.learners.linear import Linear

__all__ = ["AgeAlone", "Cases", "Forest", "Hazards", "Kernel", "Learner", "Linear", "Setting"]

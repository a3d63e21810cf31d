"""The contract of a feature set."""

from abc import ABC, abstractmethod

from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.blocks import at_rows
from rul_exp.parts import Fitted


class Features(Fitted, ABC):
    """Turns a fleet's readings into the inputs of a model, one row of inputs for each row."""

    #: The channels that `transform` reads.
    channels_: list[str]

    @property
    def signals(self) -> list[str]:
        """The channels that can show a state of health. A row without them says nothing new."""
        return self.channels_

    @abstractmethod
    def fit(self, fleet: Fleet) -> None:
        """Learn scales and choices from the training units."""

    @abstractmethod
    def transform(self, fleet: Fleet) -> Array:
        """(N, F) float32. A row may depend on earlier rows of its unit and on nothing else."""

    def at(self, fleet: Fleet, rows: Array) -> Array:
        """`transform(fleet)[rows]`, without the memory for the other rows."""
        return at_rows(lambda some, at: self.transform(some)[at], fleet, rows, "Computing features")

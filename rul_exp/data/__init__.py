"""Fleets, their labels, and where they come from. Nothing here imports torch."""

from rul_exp.data.fleet import Fleet
from rul_exp.data.labels import Labels
from rul_exp.data.source import Dataset, Source

__all__ = ["Dataset", "Fleet", "Labels", "Source"]

"""Training rows for plain lifetimes, which have one row a unit."""

from dataclasses import replace

import numpy as np

from rul_exp.data.fleet import Fleet

# Rows in the longest life. Models interpolate between them.
AGES = 40


def at_every_age(fleet: Fleet) -> Fleet:
    """Each unit's row, repeated at even steps of its life.

    Its facts hold at every age, and a model is asked about units of every age. From the first row
    alone it would learn the whole life, and not what is left of it.
    """
    spans = fleet.end - fleet.entry
    step = spans.max() / AGES or 1.0
    lengths = np.maximum(np.ceil(spans / step - 1e-9), 1).astype(int)
    unit = np.repeat(np.arange(len(fleet)), lengths)
    position = np.arange(len(unit)) - (np.cumsum(lengths) - lengths)[unit]
    time, values = fleet.entry[unit] + position * step, fleet.values[fleet.first_rows][unit]
    return replace(fleet, lengths=lengths, time=time, values=values, stamps=None)


def at_entry(fleet: Fleet) -> Fleet:
    """With one row a unit again, for a model that needs no more."""
    rows = fleet.first_rows
    return replace(fleet, lengths=np.ones_like(rows), time=fleet.entry, values=fleet.values[rows])

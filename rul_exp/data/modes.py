"""A fleet as each of its failure modes sees it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet


def failures_by_mode(*fleets: Fleet) -> pd.Series:
    """How many units failed by each known mode, the commonest first."""
    each = [pd.Series(f.weights, f.modes)[f.failed] for f in fleets if f.modes is not None]
    counts = pd.concat(each) if each else pd.Series(dtype=int)
    counts = counts.groupby(level=0).sum().drop("", errors="ignore")
    return counts.sort_values(ascending=False, kind="stable")


def failing_only(fleet: Fleet, units: Array) -> Fleet:
    """With every other failure as censoring: in the middle of its interval, if it has one."""
    end = np.where(units, fleet.end, (fleet.lives.last_sound + fleet.end) / 2)
    return replace(fleet, failed=fleet.failed & units, end=end)

"""Detecting lives that include rows of a machine that stands still.

A failure that is logged late leaves such rows at the end of a life, and an outage leaves them at
the start of the next.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet, evenly

# Shares of a channel's running level. A stop falls from above the one to below the other at once.
RUNNING, STOPPED = 0.5, 0.2
FALSE_ALARMS = 0.01
MOST_UNITS = 300


@dataclass(frozen=True)
class Standstill:
    channel: str
    #: Readings no further from 0 than this are those of a stopped machine.
    level: float
    #: How many such rows each life has, for the lives that have some.
    rows: Array
    #: How many lives were examined.
    lives: int

    def describe(self, noun: str, which: str) -> str:
        share = "all" if len(self.rows) == self.lives else f"{len(self.rows)} of"
        count = " to ".join(map(str, np.unique([self.rows.min(), self.rows.max()])))
        return (
            f"In {share} {self.lives} {noun} the {which} {count} rows look like a stopped machine: "
            f"'{self.channel}' is near 0."
        )

    def failing_at_the_stop(self, fleet: Fleet) -> Fleet:
        """With the same rows, but each failure that follows a stop at the last running row."""
        size = np.abs(fleet.readings([self.channel])[:, 0])
        ran, stood = (
            np.maximum.reduceat(np.where(rows, fleet.time, -np.inf), fleet.first_rows)
            for rows in (size > self.level, size <= self.level)
        )
        stopped = fleet.failed & (stood > ran)
        return replace(fleet, end=np.where(stopped, np.maximum(ran, fleet.entry), fleet.end))


def before_failures(fleet: Fleet) -> Standstill | None:
    """A stop that only the row of the failure itself shows is no lag, and does not count."""
    return _standstill(fleet, np.flatnonzero(fleet.failed), at_end=True)


def after_repairs(fleet: Fleet) -> Standstill | None:
    repaired = pd.Series(fleet.machine_of_unit).duplicated()
    return _standstill(fleet, np.flatnonzero(repaired), at_end=False)


def _standstill(fleet: Fleet, units: Array, at_end: bool) -> Standstill | None:
    """The channel that shows it in the most lives, if idle spells cannot explain that many."""
    if len(units) < 2:
        return None
    fleet = fleet.select(evenly(units, MOST_UNITS))
    edge = fleet.last_rows if at_end else fleet.first_rows
    late = (fleet.rul[edge] > 0) & at_end
    found = []
    for channel, column in zip(fleet.channels, fleet.values.T, strict=True):
        size = np.abs(column)
        if (size[edge] < STOPPED * np.fmax.reduce(size)).sum() < 2 or _is_flag(channel, size):
            continue
        from scipy.special import bdtrc

        lives = [
            x[~np.isnan(x)][:: -1 if at_end else 1] for x in np.split(size, fleet.first_rows[1:])
        ]
        # Of the smaller machines, so that one level serves them all.
        running = np.quantile([np.quantile(x, 0.9) for x in lives if len(x)], 0.1)
        level = float(f"{STOPPED * running:.2g}")
        rows = np.array([_stopped_rows(x, level) for x in lives])
        idle = ((size <= level).sum() - rows.sum() + 1) / (sum(map(len, lives)) - rows.sum() + 1)
        chance = bdtrc((rows + late * (rows > 0) > 1).sum() - 1, len(lives), idle)
        if level and (rows > 0).sum() > 1 and chance * len(fleet.channels) < FALSE_ALARMS:
            found.append(Standstill(channel, level, rows[rows > 0], len(lives)))
    return max(found, key=lambda stop: len(stop.rows), default=None)


def _stopped_rows(size: Array, level: float) -> int:
    """How many leading readings are at most `level`, if a jump ends them. Wear has no such jump."""
    rows = int(np.argmax(size > level)) if len(size) else 0
    if not rows:
        return 0
    # The stop may fall within a row's period, which then has a reading in between.
    ran = size[rows : rows + 2].max()
    steps = np.abs(np.diff(size[rows:]))
    usual = np.median(steps) if len(steps) else 0
    return rows * bool(ran >= level * RUNNING / STOPPED and ran - size[rows - 1] > 3 * usual)


def _is_flag(channel: str, size: Array) -> bool:
    """A 0 or 1 may as well say that a running machine is no longer sound, unless its name tells."""
    named = re.search(r"(?i)run|operating|power|(^|[\W_])on$", channel)
    return not named and bool(np.isin(size[~np.isnan(size)], (0, 1)).all())

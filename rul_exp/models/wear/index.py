"""Which reading wears, or which index of several, and the scale on which it runs from 0 to 1."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.blocks import at_rows
from rul_exp.data.table.wear import WINDOW, initial, parse_limit
from rul_exp.errors import NothingToLearn
from rul_exp.models.wear.history import History, Smoother
from rul_exp.parts import Fitted

# A trend is clear at this many standard errors.
CLEAR = 3
# The score by which an index must beat the best channel, which is easier to read.
MARGIN = 3


class Candidate(NamedTuple):
    start: float
    end: float
    #: About a rising path, plus that of the level at failure, on the scale from 0 to 1.
    variance: float
    score: float


class HealthIndex(Fitted):
    """x = sum of w_c (reading_c - start_c) / (end_c - start_c), over the channels that wear.

    With a limit, that is the one column. Without, `end` is the median reading at failure, and a
    channel scores -sum of log p over the failures, as in Fisher's method, where p is the share of
    the fleet's time that was spent at so high a level. The index of all channels that move weighs
    them by inverse variance.
    """

    def __init__(self, blocks: int) -> None:
        self.blocks = blocks

    def fit(self, fleet: Fleet, wear: str | None, limit: float | str | None) -> None:
        # It takes this many readings to tell whether the first was a spike.
        self.relative_, self.settled_ = False, 2 * WINDOW
        if wear is not None and limit is not None:
            end, self.relative_ = parse_limit(limit)
            self.channels_ = [wear]
            self._set([wear], [Candidate(self._start(fleet, end, limit), end, 1, 0)])
            return
        if not fleet.failed.any():
            raise NothingToLearn(
                "No unit has failed, so nothing shows how much wear ends a life. "
                "Set data.wear=COLUMN and data.limit=VALUE."
            )
        worn = {
            n: c for n in fleet.channels if (c := self._judge(fleet, fleet.readings([n])[:, 0]))
        }
        if not worn:
            raise NothingToLearn(
                "No channel moves steadily towards the failures, other than by counting time. Set "
                "data.wear=COLUMN and data.limit=VALUE for one that wears, or use model=blend."
            )
        best = max(worn, key=lambda name: worn[name].score)
        self._set(list(worn), list(worn.values()))
        index = self._judge(fleet, self(fleet)) if len(worn) > 1 else None
        if not index or index.score < worn[best].score + MARGIN:
            self._set([best], [worn[best]])

    def __call__(self, fleet: Fleet) -> Array:
        """(N,) wear at each row: 0 when new, 1 at the end of life, NaN where nothing was read."""
        every = np.arange(len(fleet.time))
        return at_rows(lambda some, _: self._wear(some), fleet, every, "Reading wear")

    def _wear(self, fleet: Fleet) -> Array:
        scaled = (self.readings(fleet) - self.start_) / (self.end_ - self.start_)
        finite = np.isfinite(scaled)
        with np.errstate(invalid="ignore"):
            total = np.where(finite, scaled, 0).clip(-10, 10) @ self.weights_
            return total / (finite @ self.weights_)

    @property
    def name(self) -> str:
        if len(self.channels_) > 1:
            return "health index"
        return self.channels_[0] + ", as a share of the first reading" * self.relative_

    def as_read(self, wear: Any) -> Any:
        """Wear in the units of its channel. An index of several has none."""
        if len(self.channels_) > 1:
            return wear
        return self.start_[0] + wear * (self.end_[0] - self.start_[0])

    def readings(self, fleet: Fleet) -> Array:
        """(N, C) the channels or, for a limit such as 80%, the share of a unit's first reading."""
        readings = fleet.readings(self.channels_)
        if self.relative_:
            for unit in np.split(readings[:, 0], fleet.first_rows[1:]):
                if len(read := np.flatnonzero(np.isfinite(unit))):
                    known = np.arange(len(read)) >= self.settled_ - 1
                    unit[read] /= np.where(known, initial(unit[read]), unit[read[0]])
        return readings

    def _set(self, channels: list[str], found: list[Candidate]) -> None:
        self.channels_ = channels
        self.start_, self.end_, variance, _ = np.array(found, dtype=float).T.copy()
        self.weights_ = 1 / variance / (1 / variance).sum()

    def _history(self, fleet: Fleet, values: Array) -> tuple[History, Array, float]:
        """Of the units that were read, with their numbers and the reading of a new one."""
        history = Smoother(self.blocks).fit(fleet, values).whole(fleet, values)
        if not len(read := np.flatnonzero(history.count)):
            return history[read], read, np.nan
        youngest = read[fleet.entry[read] <= np.median(fleet.entry[read])]
        return history[read], read, float(np.median(history.level[youngest, 0]))

    def _start(self, fleet: Fleet, end: float, limit: float | str) -> float:
        history, _, start = self._history(fleet, self.readings(fleet)[:, 0])
        if not (tau := trend(history)):
            raise NothingToLearn(
                f"'{self.channels_[0]}' shows no trend that the units share, so it cannot be run "
                f"on to data.limit={limit}. Name a column that wears, or wait for more readings."
            )
        if (end - start) * tau <= 0:
            raise NothingToLearn(
                f"'{self.channels_[0]}' {'rises' if tau > 0 else 'falls'} from about {start:.3g}, "
                f"away from data.limit={limit}. Choose a limit on the way."
            )
        return start

    def _judge(self, fleet: Fleet, values: Array) -> Candidate | None:
        history, read, start = self._history(fleet, values)
        failed = fleet.failed[read]
        if not failed.any() or not (tau := trend(history)) or counts_time(history):
            return None
        end = float(np.median(history.level[failed, -1]))
        if (end - start) * tau <= 0:
            return None
        raw = History(history.time, (history.level - start) / (end - start), history.count)
        path = raw.rising()
        scatter = np.minimum((raw.level - path.level)[raw.real] ** 2, 1).mean()
        # One more failure, 14% off, keeps a single one from looking exact.
        variance = scatter + (((path.level[failed, -1] - 1) ** 2).sum() + 0.02) / (failed.sum() + 1)
        # With few failures many channels tie. The steadiest, on which units start alike, is taken.
        unsteady = scatter + path.level[:, 0].var() + 1e-4
        score = -np.log(time_above(path, failed) + 0.01).sum() - 2 * np.log(unsteady)
        return Candidate(start, end, variance, float(score))


def time_above(paths: History, units: Array) -> Array:
    """The share of the fleet's time that was spent at or above the last level of these units."""
    order = np.argsort(-paths.level, axis=None)
    spent = np.cumsum(np.gradient(paths.time, axis=1).ravel()[order])
    place = np.searchsorted(-paths.level.ravel()[order], -paths.level[units, -1], "right")
    return spent[place - 1] / spent[-1]


def trend(history: History) -> float:
    """The units' mean Kendall's tau between reading and time, or 0 if it is not clear.

    It must be clear within the units (the Mann-Kendall test, pooled) and between them (a t test),
    since a random walk passes the first.
    """
    history = history[history.count > 1]
    level, n = history.level, history.used[:, 0]
    pairs = np.triu(np.ones((level.shape[1],) * 2, dtype=bool), 1) & history.real[:, None]
    score = (np.sign(level[:, None] - level[..., None]) * pairs).sum(axis=(1, 2))
    if abs(score.sum()) <= CLEAR * np.sqrt((n * (n - 1) * (2 * n + 5) / 18).sum()):
        return 0.0
    tau = score / (n * (n - 1) / 2)
    return float(tau.mean()) if abs(tau.mean()) * np.sqrt(len(tau)) >= CLEAR * tau.std() else 0.0


def counts_time(history: History) -> bool:
    """Whether the reading is a clock: it moves at one rate, always and in every unit."""
    spans = np.diff(history.time)
    rates = np.diff(history.level)[spans > 0] / spans[spans > 0]
    return bool(np.quantile(np.abs(rates - np.median(rates)), 0.9) < 1e-3 * abs(np.median(rates)))

"""Repairs as recurrent events on each machine's own age (Cook and Lawless, 2007, chapter 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import ndtr, ndtri, xlogy

from rul_exp.data.fleet import Fleet, evenly

# A steady rate is called a trend this often.
TREND_LEVEL = 0.05
SHAPES = (0.05, 30.0)
MOST_AGES = 200


@dataclass(frozen=True)
class Recurrence:
    """Each life is a stretch of a machine's age, with the repairs at its end. Arrays are (U,)."""

    start: Array
    stop: Array
    repairs: Array
    machine: Array
    oldest: float  #: the unit of `start` and `stop`

    @classmethod
    def of(cls, *fleets: Fleet) -> "Recurrence":
        """A first life is watched from its first row, and a later one from the repair before it."""
        parts = []
        for fleet in fleets:
            if fleet.began is None or fleet.machines is None:
                continue
            start = np.where(fleet.began > 0, fleet.began, np.maximum(fleet.entry, 0))
            parts.append((start, fleet.began + fleet.end, repairs_of(fleet), fleet.machines))
        start, stop, repairs, machines = map(np.concatenate, zip(*parts, strict=True))
        oldest = float(stop.max()) or 1.0
        # So that one life stops exactly where the next starts.
        start, stop = np.round(start / oldest, 10), np.round(stop / oldest, 10)
        kept = stop > start
        return cls(start[kept], stop[kept], repairs[kept], pd.factorize(machines[kept])[0], oldest)

    def figures(self) -> dict[str, float]:
        count, (z, p) = float(self.repairs.sum()), self.trend()
        between = float((self.stop - self.start).sum() * self.oldest / count)
        found = {"count": count, "mean_time_between": between, "trend_z": z, "trend_p": p}
        return {f"repairs/{name}": value for name, value in (found | self.power_law()).items()}

    def mean_cumulative(self, level: float = 0.9) -> pd.DataFrame:
        """By age: the `mean` number of repairs of a machine so far, with `lower` and `upper`.

        It rises at each repair by one over the machines then watched (Nelson's estimator). Its
        variance is the larger of a Poisson process's and that between the machines.
        """
        ages, place = np.unique(self.stop, return_inverse=True)
        watched = np.searchsorted(np.sort(self.start), ages) - np.searchsorted(
            np.sort(self.stop), ages
        )
        own = self.repairs / watched[place]
        rises = np.bincount(place, own)
        usual, first = np.r_[0, np.cumsum(rises / watched)], ages.searchsorted(self.start, "right")
        shown = evenly(np.union1d(np.flatnonzero(rises), [len(ages) - 1]), MOST_AGES)
        variance = np.cumsum(np.bincount(place, own**2))[shown]
        for i, k in enumerate(shown):
            due = usual[np.minimum(place, k) + 1] - usual[np.minimum(first, k + 1)]
            between = np.bincount(self.machine, own * (place <= k) - due)
            variance[i] = max(variance[i], between @ between)
        mean = np.cumsum(rises)[shown]
        factor = np.exp(ndtri(0.5 + level / 2) * np.sqrt(variance) / np.maximum(mean, 1e-12))
        columns = {"mean": mean, "lower": mean / factor, "upper": mean * factor}
        return pd.DataFrame(columns, index=ages[shown] * self.oldest)

    def trend(self) -> tuple[float, float]:
        """Laplace's statistic, which is positive if repairs come faster with age, and its p-value.

        It compares the ages at repairs with the middle of the ages that were watched. Its variance
        is a Poisson process's, widened where repairs cluster, or that between the machines if that
        is larger. A record that stops at a repair always has that one late, so it is not counted.
        """
        last = pd.Series(self.stop).groupby(self.machine).transform("max").to_numpy()
        repairs, spans = self.repairs * (self.stop < last), self.stop - self.start
        if not repairs.any():
            return 0.0, 1.0
        middles = (self.start + self.stop) / 2
        centre, rate = np.average(middles, weights=spans), repairs.sum() / spans.sum()
        spread = np.average((middles - centre) ** 2 + spans**2 / 12, weights=spans)
        scores = repairs * (self.stop - centre) - rate * spans * (middles - centre)
        by_machine = np.bincount(self.machine, scores)
        variance = spread * (repairs @ repairs) * max(self._dispersion(), 1)
        variance = max(variance, by_machine.var() * len(by_machine))
        z = float(scores.sum() / np.sqrt(variance))
        return z, float(2 * ndtr(-abs(z)))

    def _dispersion(self) -> float:
        """The squared coefficient of variation of the times between repairs, free of any trend.

        For successive gamma times g and h, it is 2 r / (1 - r), with r the mean of
        ((g - h) / (g + h))^2. Two made-up pairs from a Poisson process steady it.
        """
        spans, whole = self.stop - self.start, (self.repairs > 0) & (self.start > 0)
        pairs = whole[1:] & whole[:-1] & (np.diff(self.machine) == 0)
        r = np.append((np.diff(spans) / (spans[1:] + spans[:-1]))[pairs] ** 2, [1 / 3] * 2).mean()
        return float(2 * r / (1 - r))

    def power_law(self, level: float = 0.9) -> dict[str, float]:
        """The likeliest Poisson process with (age / scale)^shape repairs by each age (Crow, 1974).

        `shape_low` and `shape_high` are Wald bounds on the log scale.
        """
        from scipy.optimize import minimize_scalar

        n, log_ages = self.repairs.sum(), self.repairs @ np.log(self.stop)

        def exposure(shape: float) -> float:
            return float(np.sum(self.stop**shape - self.start**shape))

        def cost(shape: float) -> float:
            return float(xlogy(n, exposure(shape) / shape) - shape * log_ages)

        shape = float(minimize_scalar(cost, bounds=SHAPES).x)
        low, middle, high = (cost(shape * np.exp(step)) for step in (-0.01, 0, 0.01))
        information = max((low - 2 * middle + high) / 0.01**2, 1e-2)
        factor = float(np.exp(ndtri(0.5 + level / 2) / np.sqrt(information)))
        scale = float(self.oldest * (exposure(shape) / n) ** (1 / shape))
        bounds = {"shape_low": shape / factor, "shape_high": shape * factor}
        return {"shape": shape, **bounds, "scale": scale}


def is_repaired(fleet: Fleet) -> bool:
    """Whether its lives follow one another on single machines, and some were seen to fail."""
    seen = (fleet.failed & (fleet.end > np.maximum(fleet.entry, 0))).any()
    return bool(fleet.began is not None and fleet.count is None and seen)


def has_trend(fleet: Fleet) -> bool:
    return is_repaired(fleet) and Recurrence.of(fleet).trend()[1] < TREND_LEVEL


def repairs_of(fleet: Fleet) -> Array:
    """(U,) how many repairs ended each life."""
    return 1.0 * fleet.failed * (1 if fleet.repairs is None else fleet.repairs)

"""A distribution given by its cumulative hazard on a grid of times."""

from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from rul_exp.forecast.base import Distribution, Parts

# All six are fixed by the format of saved models.
# Memory and time grow with their sum, for every row that is forecast.
BODY_KNOTS, TAIL_KNOTS = 72, 20
# Knots are evenly spaced up to about this share of the body, and 5% apart beyond it.
EVEN_SHARE = 1 / 20
# With one failure in a thousand units, the median lies this many follow-ups away.
TAIL_LENGTH = 1000
# Survival under 1e-7 is not told apart from that; a cumulative hazard stays finite in float32.
LEAST_SURVIVAL = 1e-7
STEPS = 32


def time_grid(longest: float) -> Array:
    """0, then knots that resolve lives up to `longest`, then sparse ones for the tail."""
    body = np.sinh(np.linspace(0, np.arcsinh(1 / EVEN_SHARE), BODY_KNOTS + 1)) * EVEN_SHARE
    tail = TAIL_LENGTH ** (np.linspace(0, 1, TAIL_KNOTS + 1)[1:] ** 1.5)
    return longest * np.concatenate([body[:-1], [1], tail])


def hat_basis(points: Array, knots: Array) -> Array:
    """(N, K) the weight of each knot when values at the knots are interpolated linearly."""
    return np.column_stack([np.interp(points, knots, row) for row in np.eye(len(knots))])


def cumulative_hazard(cdf: Array) -> Array:
    return -np.log1p(-np.minimum(cdf, 1 - LEAST_SURVIVAL))


def ending(times: Array) -> Array:
    """(K,) a cumulative hazard that is negligible until the end of the grid, and ends every life.

    A curve that has a heavy tail, or is flat at `LEAST_SURVIVAL`, has no mean without it.
    """
    return -np.log(LEAST_SURVIVAL) * (times / times[-1]) ** 2


def masses_within(forecast: Distribution, horizon: Array | float) -> tuple[Array, Array]:
    """(N, STEPS) lives and their probabilities, which add up to P(R < horizon), for integrals."""
    edges = np.outer(np.broadcast_to(horizon, len(forecast)), np.linspace(0, 1, STEPS + 1) ** 2)
    cdf = np.column_stack([forecast.cdf_below(edge) for edge in edges.T])
    return (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(cdf)


class SurvivalCurve(Distribution):
    """S(r) = exp(-H(r)), with `cumulative_hazard` (N, K) the values of H at `times` (K,), from 0.

    H is linear between the knots (a piecewise exponential law), and keeps its last slope beyond
    them. H(0) > 0 is an atom at 0: the chance that the life has ended at this very row.
    """

    has_density = True

    def __init__(self, times: Array, hazard: Array, cap: float, parts: Parts | None = None) -> None:
        super().__init__(cap, parts)
        self.times, self.cumulative_hazard = times, hazard

    @property
    def hazard(self) -> Array:
        """An alias of `cumulative_hazard`."""
        return self.cumulative_hazard

    @hazard.setter
    def hazard(self, values: Array) -> None:
        self.cumulative_hazard = values

    @classmethod
    def of(cls, forecast: Distribution, times: Array) -> "SurvivalCurve":
        """The same law before clipping, read at these times."""
        most = float(cumulative_hazard(np.ones(1))[0])
        if isinstance(forecast, SurvivalCurve):
            if np.array_equal(forecast.times, times):
                return forecast
            hazard = np.minimum(forecast.at_knots(times), most)
            return cls(times, hazard, forecast.cap, forecast.parts)
        rows = np.ones(len(forecast))
        hazard = np.full((len(times), len(rows)), most)
        for k, time in enumerate(times):
            hazard[k] = cumulative_hazard(forecast.unclipped_cdf(time * rows))
            np.maximum(hazard[k], hazard[max(k - 1, 0)], out=hazard[k])
            if (hazard[k] >= most).all():
                break
        return cls(times, hazard.T, forecast.cap, forecast.parts)

    def __len__(self) -> int:
        return len(self.cumulative_hazard)

    def hazard_at(self, life: Array) -> Array:
        """H(life), (N,)."""
        k = self._interval(life)
        start, rate = self._piece(k)
        return start + rate * (life - self.times[k])

    def at_knots(self, times: Array) -> Array:
        """(N, len(times)) H at times that all rows share."""
        k = self._interval(times)
        start, end = self.cumulative_hazard[:, k], self.cumulative_hazard[:, k + 1]
        share = ((times - self.times[k]) / np.diff(self.times)[k]).astype(start.dtype)
        return np.maximum.accumulate(start + share * (end - start), axis=1)

    def unclipped_cdf(self, life: Array) -> Array:
        return -np.expm1(-self.hazard_at(np.maximum(life, 0)))

    def unclipped_quantile(self, level: float) -> Array:
        target = -np.log1p(-level)
        below = (self.cumulative_hazard < target).view(np.uint8).sum(axis=1, dtype=np.uint16)
        k = np.clip(below.astype(np.intp) - 1, 0, len(self.times) - 2)
        start, rate = self._piece(k)
        return np.maximum(self.times[k] + (target - start) / rate, 0)

    def log_prob(self, life: Array) -> Array:
        """A life of 0 is scored by the density just after it, unless there is an atom."""
        total, atom = self.hazard_at(life), -np.expm1(-self.cumulative_hazard[:, 0])
        density = np.log(self._piece(self._interval(life))[1]) - total
        at_zero = np.log(np.where(atom > 0, atom, 1))
        return np.select([life >= self.cap, (life <= 0) & (atom > 0)], [-total, at_zero], density)

    @cached_property
    def mean(self) -> Array:
        return self.clip(self.area(self.cap))

    def area(self, until: Array | float, power: int = 1) -> Array:
        """The integral of S^power from 0 to `until`, (N,), in closed form."""
        total, ends = np.zeros(len(self)), np.append(self.times[1:-1], np.inf)
        for k in np.flatnonzero(self.times[:-1] < np.max(until, initial=0)).tolist():
            start, rate = self._piece(k)
            width = np.clip(until, self.times[k], ends[k]) - self.times[k]
            total -= np.exp(-power * start) * np.expm1(-power * rate * width) / (power * rate)
        return total

    def after(self, elapsed: Array) -> "SurvivalCurve":
        """The law of R - d given R > d, for d = `elapsed` (N,): H(r + d) - H(d)."""
        shifted = np.stack([self.hazard_at(elapsed + t) for t in self.times], axis=1)
        hazard = shifted - shifted[:, :1] * (elapsed > 0)[:, None]
        return SurvivalCurve(self.times, hazard, self.cap, self.parts)

    def _interval(self, life: Array) -> Array:
        return np.clip(np.searchsorted(self.times, life, "right") - 1, 0, len(self.times) - 2)

    def _piece(self, k: Array | int) -> tuple[Array, Array]:
        """H at the start of interval k, and the hazard rate within it, which is never 0."""
        hazard = self.cumulative_hazard
        if np.ndim(k) and hazard.flags.c_contiguous:
            place = np.arange(0, hazard.size, hazard.shape[1]) + k
            start, end = hazard.take(place).astype(float), hazard.take(place + 1)
        else:
            rows = np.arange(len(self)) if np.ndim(k) else slice(None)
            start, end = hazard[rows, k].astype(float), hazard[rows, k + 1]
        return start, np.maximum(end - start, 1e-12) / np.diff(self.times)[k]

"""A distribution given by some of its quantiles."""

from functools import cached_property

import numpy as np
from numpy import ndarray as Array
from scipy.special import log_ndtr, ndtr, ndtri

from rul_exp.forecast.base import Distribution, Parts
from rul_exp.forecast.families import LOG_2PI


class QuantileForecast(Distribution):
    """Quantiles `values` (K, N) at increasing `levels` (K,), with K >= 2.

    Between and beyond them the quantile is linear in Phi^-1(level), which is exact for a Gaussian
    and gives Gaussian tails. That is too weak a basis for a density unless the quantiles are many
    and distinct, which the maker declares with `has_density`. `mean` replaces the law's own, as
    models of format 1 need.
    """

    def __init__(
        self,
        levels: Array,
        values: Array,
        cap: float,
        parts: Parts | None = None,
        mean: Array | None = None,
        has_density: bool = False,
    ) -> None:
        super().__init__(cap, parts)
        self.levels, self.probits, self.values = levels, ndtri(levels), np.ascontiguousarray(values)
        self.has_density = has_density
        self._mean = mean

    def __len__(self) -> int:
        return self.values.shape[1]

    @cached_property
    def mean(self) -> Array:
        if self._mean is not None:
            return self._mean
        levels = (np.arange(200) + 0.5) / 200
        total = sum(self.clip(self.unclipped_quantile(level)) for level in levels)
        return self.clip(np.asarray(total / len(levels)))

    def unclipped_quantile(self, level: float) -> Array:
        z = ndtri(level)
        k = int(np.clip(np.searchsorted(self.probits, z) - 1, 0, len(self.probits) - 2))
        share = (z - self.probits[k]) / (self.probits[k + 1] - self.probits[k])
        return self.values[k] + share * (self.values[k + 1] - self.values[k])

    def _probit(self, life: Array) -> tuple[Array, Array]:
        """Phi^-1(F(life)) and its slope."""
        below = np.add.reduce((self.values <= life).view(np.uint8), axis=0, dtype=np.uint16)
        k = np.clip(below.astype(np.intp) - 1, 0, len(self.probits) - 2)
        place = k * len(self) + np.arange(len(self))
        left, right = self.values.take(place), self.values.take(place + len(self))
        slope = np.diff(self.probits).take(k) / np.maximum(right - left, 1e-9)
        return self.probits.take(k) + slope * (life - left), slope

    def unclipped_cdf(self, life: Array) -> Array:
        return ndtr(self._probit(life)[0])

    def log_prob(self, life: Array) -> Array:
        if not self.has_density:
            return super().log_prob(life)
        z, slope = self._probit(life)
        density = -0.5 * (z**2 + LOG_2PI) + np.log(slope)
        return np.select([life >= self.cap, life <= 0], [log_ndtr(-z), log_ndtr(z)], density)

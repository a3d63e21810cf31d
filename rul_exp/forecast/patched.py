"""A distribution with some of its rows replaced."""

from collections.abc import Callable
from functools import cached_property

from numpy import ndarray as Array

from rul_exp.forecast.base import Distribution


class Patched(Distribution):
    """`base`, except at `rows`, whose laws are those of `patch` in the same order."""

    def __init__(self, base: Distribution, rows: Array, patch: Distribution) -> None:
        super().__init__(base.cap, base.parts)
        self.base, self.rows, self.patch = base, rows, patch
        self.has_density = base.has_density and patch.has_density

    @cached_property
    def mean(self) -> Array:
        return self._joined(lambda law, _: law.mean)

    def unclipped_quantile(self, level: float) -> Array:
        return self._joined(lambda law, _: law.unclipped_quantile(level))

    def unclipped_cdf(self, life: Array) -> Array:
        return self._joined(lambda law, rows: law.unclipped_cdf(life[rows]))

    def log_prob(self, life: Array) -> Array:
        return self._joined(lambda law, rows: law.log_prob(life[rows]))

    def _joined(self, value: Callable[[Distribution, Array | slice], Array]) -> Array:
        values = value(self.base, slice(None)).copy()
        values[self.rows] = value(self.patch, self.rows)
        return values

"""What every kind of forecast offers, and the two kinds that are not distributions."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy import ndarray as Array
from scipy.special import ndtr, ndtri

Parts = dict[str, Array]


class Forecast(ABC):
    """N forecasts of remaining life, each within [0, cap].

    `parts` holds the split of uncertainty where there is one, each (N,): `epistemic_var`,
    `aleatoric_var`, `epistemic_entropy`, `aleatoric_entropy`. They describe the life before it is
    clipped to the cap.
    """

    def __init__(self, cap: float, parts: Parts | None = None) -> None:
        self.cap = cap
        self.parts = parts or {}

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def mean(self) -> Array:
        """The point forecast, (N,)."""
        return self.clip(self.spread()[0])

    def interval(self, level: float) -> tuple[Array, Array] | None:
        """Bounds of the central interval, or None if this kind has none at that level."""
        return None

    @abstractmethod
    def spread(self) -> tuple[Array, Array, Array]:
        """Unclipped centre, and scales below and above it: what calibrators standardise by."""

    def clip(self, life: Array) -> Array:
        return np.clip(life, 0.0, self.cap)


class PointForecast(Forecast):
    """One number per row and nothing about its error."""

    def __init__(self, value: Array, cap: float) -> None:
        super().__init__(cap)
        self.value = value

    def spread(self) -> tuple[Array, Array, Array]:
        return self.value, np.zeros_like(self.value), np.zeros_like(self.value)


class IntervalForecast(Forecast):
    """Two bounds at one level. The point forecast is their middle."""

    def __init__(
        self, lower: Array, upper: Array, level: float, cap: float, parts: Parts | None = None
    ) -> None:
        super().__init__(cap, parts)
        self.lower, self.upper, self.level = lower, upper, level

    def interval(self, level: float) -> tuple[Array, Array] | None:
        if not np.isclose(level, self.level):
            return None
        return self.clip(self.lower), self.clip(self.upper)

    def spread(self) -> tuple[Array, Array, Array]:
        scale = (self.upper - self.lower) / 2 / ndtri(0.5 + self.level / 2)
        return (self.lower + self.upper) / 2, scale, scale


class Distribution(Forecast):
    """A forecast with a whole distribution: that of the remaining life R = clip(X, 0, cap).

    A subclass describes X, by `unclipped_quantile` and `unclipped_cdf`. The point masses at 0 and
    at the cap are handled here.
    """

    has_density = False

    def __init__(self, cap: float, parts: Parts | None = None) -> None:
        super().__init__(cap, parts)
        self._quantiles: dict[float, Array] = {}

    @abstractmethod
    def unclipped_quantile(self, level: float) -> Array: ...

    @abstractmethod
    def unclipped_cdf(self, life: Array) -> Array: ...

    def log_prob(self, life: Array) -> Array:
        """Log density, or log mass at 0 and at the cap. Only where `has_density` is true."""
        raise TypeError(f"{type(self).__name__} has no density.")

    def quantile(self, level: float) -> Array:
        """The smallest r with P(R <= r) >= level, (N,)."""
        level = round(level, 12)
        if level not in self._quantiles:
            self._quantiles[level] = self.clip(self.unclipped_quantile(level))
        return self._quantiles[level]

    def forget_quantiles(self) -> None:
        """Free the memory of those that `quantile` has kept."""
        self._quantiles = {}

    def cdf(self, life: Array | float) -> Array:
        """P(R <= life), (N,). It is 1 at the cap."""
        life = np.broadcast_to(life, len(self))
        return np.select([life >= self.cap, life < 0], [1.0, 0.0], self.unclipped_cdf(life))

    def cdf_below(self, life: Array | float) -> Array:
        """P(R < life), (N,). It differs from `cdf` at 0 and at the cap."""
        life = np.broadcast_to(life, len(self))
        return np.select([life > self.cap, life <= 0], [1.0, 0.0], self.unclipped_cdf(life))

    def interval(self, level: float) -> tuple[Array, Array]:
        return self.quantile(0.5 - level / 2), self.quantile(0.5 + level / 2)

    def spread(self) -> tuple[Array, Array, Array]:
        low, median, high = (self.unclipped_quantile(float(ndtr(z))) for z in (-1, 0, 1))
        return median, median - low, high - median

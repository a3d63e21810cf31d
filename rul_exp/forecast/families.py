"""Parametric laws, vectorised over draws and rows: every parameter is (D, N)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from scipy.special import gamma, gammainc, log_ndtr, ndtr, ndtri

LOG_2PI = float(np.log(2 * np.pi))
# Fixed by the format of saved models.
TINY = 1e-12


class Family(ABC):
    #: Whether the law lives on (0, inf), and so has neither mass nor density at 0.
    positive = True

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """Mean and variance."""

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def limited_mean(self, cap: float) -> Array:
        """E[clip(X, 0, cap)]."""

    @abstractmethod
    def bracket(self, level: float) -> tuple[Array, Array]:
        """Bounds on the quantile, equal where it has a closed form."""

    def log_cdf(self, x: Array) -> Array:
        return np.log(np.maximum(self.cdf(x), 1e-300))

    def log_survival(self, x: Array) -> Array:
        return np.log(np.maximum(1 - self.cdf(x), 1e-300))


@dataclass
class Normal(Family):
    loc: Array
    scale: Array
    positive = False

    def moments(self) -> tuple[Array, Array]:
        return self.loc, self.scale**2

    def cdf(self, x: Array) -> Array:
        return ndtr((x - self.loc) / self.scale)

    def log_cdf(self, x: Array) -> Array:
        return log_ndtr((x - self.loc) / self.scale)

    def log_survival(self, x: Array) -> Array:
        return log_ndtr((self.loc - x) / self.scale)

    def log_pdf(self, x: Array) -> Array:
        return -0.5 * (((x - self.loc) / self.scale) ** 2 + LOG_2PI) - np.log(self.scale)

    def limited_mean(self, cap: float) -> Array:
        """E(X - 0)+ - E(X - cap)+, where E(X - a)+ = s (z Phi(z) + phi(z)), z = (m - a) / s."""

        def excess(threshold: float) -> Array:
            z = (self.loc - threshold) / self.scale
            return self.scale * (z * ndtr(z) + np.exp(-0.5 * (z**2 + LOG_2PI)))

        return excess(0.0) if np.isinf(cap) else excess(0.0) - excess(cap)

    def bracket(self, level: float) -> tuple[Array, Array]:
        quantile = self.loc + self.scale * ndtri(level)
        return quantile, quantile


@dataclass
class InverseGaussian(Family):
    """Mean alpha and variance alpha / c; the usual shape parameter is c alpha^2."""

    alpha: Array
    c: Array

    def moments(self) -> tuple[Array, Array]:
        return self.alpha, self.alpha / self.c

    def _terms(self, x: Array | float) -> tuple[Array, Array]:
        root = np.sqrt(self.c / np.maximum(x, TINY))
        # exp(2 c alpha) alone overflows; its product with the normal tail does not.
        reflected = np.exp(2 * self.c * self.alpha + log_ndtr(-root * (x + self.alpha)))
        return ndtr(root * (x - self.alpha)), reflected

    def cdf(self, x: Array) -> Array:
        direct, reflected = self._terms(np.maximum(x, 0))
        return np.minimum(direct + reflected, 1.0)

    def log_pdf(self, x: Array) -> Array:
        normaliser = np.log(self.c * self.alpha**2 / x**3) - LOG_2PI
        return 0.5 * (normaliser - self.c * (x - self.alpha) ** 2 / x)

    def limited_mean(self, cap: float) -> Array:
        if np.isinf(cap):
            return self.alpha
        direct, reflected = self._terms(cap)
        return self.alpha * (direct - reflected) + cap * (1 - direct - reflected)

    def bracket(self, level: float) -> tuple[Array, Array]:
        """The reflected term is below min(direct, 1 - direct), so direct <= F <= 2 direct."""

        def where_direct_is(p: float) -> Array:
            half = ndtri(p) / (2 * np.sqrt(self.c))
            return (half + np.sqrt(half**2 + self.alpha)) ** 2

        return where_direct_is(level / 2), where_direct_is(level)


@dataclass
class Weibull(Family):
    """Survival exp(-(x / scale)^shape)."""

    scale: Array
    shape: Array

    def moments(self) -> tuple[Array, Array]:
        mean = self.scale * gamma(1 + 1 / self.shape)
        return mean, self.scale**2 * gamma(1 + 2 / self.shape) - mean**2

    def log_survival(self, x: Array | float) -> Array:
        exponent = self.shape * np.log(np.maximum(x, TINY) / self.scale)
        return -np.exp(np.minimum(exponent, 300))

    def cdf(self, x: Array) -> Array:
        return -np.expm1(self.log_survival(x))

    def log_pdf(self, x: Array) -> Array:
        log_hazard = np.log(self.shape / x) + self.shape * np.log(x / self.scale)
        return log_hazard + self.log_survival(x)

    def limited_mean(self, cap: float) -> Array:
        return self.moments()[0] * gammainc(1 / self.shape, -self.log_survival(cap))

    def bracket(self, level: float) -> tuple[Array, Array]:
        quantile = self.scale * (-np.log1p(-level)) ** (1 / self.shape)
        return quantile, quantile

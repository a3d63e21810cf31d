"""Maximum likelihood for a Weibull or a lognormal life (Meeker and Escobar, 1998, ch. 8 and 17)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from numpy import ndarray as Array
from scipy.special import log_ndtr, ndtri_exp

from rul_exp.survival import Lives

# Lives that are all alike would drive the likeliest shape to infinity.
SHAPES = (0.02, 200.0)
# The normal prior of the log shape, for a fit that has to forecast from very few failures.
PRIOR_SHAPE, PRIOR_LOG_STD = 1.5, 1.0
# The prior standard deviation of an effect that is left to the data. It only keeps the effect of
# a group without failures finite.
VAGUE = 30.0
STEP = 1e-3


@dataclass(frozen=True)
class LifeFit(ABC):
    """A law of life whose covariates x stretch time: the accelerated failure time model.

        H(t) = H0(z),   z = a + k (log(t / age) - b x)

    H is the cumulative hazard. `parameters` are a, log k and b. With `age` well within the
    records they are nearly normal, even where so few units failed that the scale is far from it.
    """

    parameters: list[float]
    covariance: list[list[float]]  #: the inverse of the observed information
    age: float
    log_likelihood: float

    @staticmethod
    @abstractmethod
    def standard_hazard(z: Array) -> Array:
        """H0"""

    @staticmethod
    @abstractmethod
    def standard_age(hazard: Array) -> Array:
        """The inverse of H0."""

    @classmethod
    def of(
        cls,
        lives: Lives,
        x: Array | None = None,
        effect_std: Array | float = VAGUE,
        shape_prior: bool = False,
    ) -> Self:
        """`x` is (U, P), centred and of a size near 1. `effect_std` is the prior of each b."""
        from scipy.optimize import minimize

        lives, x = lives.at_risk(np.zeros((len(lives.end), 0)) if x is None else x)
        start, failures = np.zeros(2 + x.shape[1]), lives.failures
        if not failures:
            return cls([-700.0, *start[1:].tolist()], np.diag(start).tolist(), 1.0, 0.0)
        middle = np.where(lives.failed, (lives.last_sound + lives.end) / 2, lives.last_sound)
        age = np.exp(np.average(np.log(middle[lives.failed]), weights=lives.count[lives.failed]))
        start[0] = cls.standard_age(failures * age / (lives.count @ (middle - lives.entry) + 1e-9))
        precision = np.r_[0, shape_prior / PRIOR_LOG_STD**2, np.ones(x.shape[1]) / effect_std**2]
        design = [np.ones((len(x), 1))] * 2 + [x]

        def rows(point: Array, change: Array) -> Array:
            a, log_k, shift = point[0] + change[0], point[1] + change[1], x @ point[2:] + change[2]
            return lives.log_likelihood(lambda t: cls._hazard(t / age, a, log_k, shift))

        def excess(point: Array) -> tuple[Array, Array]:
            """From the prior's mean, and the precision there, which is a wall beyond `SHAPES`."""
            away, inside = point.copy(), np.clip(point[1], *np.log(SHAPES))
            away[1] -= np.log(PRIOR_SHAPE) if inside == point[1] else inside
            return away, precision + (np.arange(len(point)) == 1) * (inside != point[1]) * wall

        def cost(point: Array) -> float:
            away, weight = excess(point)
            return float(weight @ away**2 / 2 - rows(point, np.zeros(3)).sum()) / failures

        def slopes(point: Array) -> tuple[Array, Array]:
            if point.tobytes() not in known:
                steps = STEP * np.array([1, 1, np.exp(-np.clip(point[1], 0, 9))])
                first, second = _derivatives(lambda change: rows(point, change), steps)
                gradient = np.concatenate([d @ u for d, u in zip(first, design, strict=True)])
                blocks = [
                    [u.T * second[i, j] @ v for j, v in enumerate(design)]
                    for i, u in enumerate(design)
                ]
                away, weight = excess(point)
                known[point.tobytes()] = (
                    (weight * away - gradient) / failures,
                    (np.diag(weight) - np.block(blocks)) / failures,
                )
            return known[point.tobytes()]

        wall = 100 * failures
        known: dict[bytes, tuple[Array, Array]] = {}
        best = minimize(
            cost,
            start,
            method="trust-exact",
            jac=lambda point: slopes(point)[0],
            hess=lambda point: slopes(point)[1],
            options={"gtol": 1e-6, "max_trust_radius": 4, "maxiter": 100},
        ).x
        values, vectors = np.linalg.eigh(slopes(best)[1] * failures)
        covariance = vectors / np.maximum(values, 1e-6) @ vectors.T
        fit = float(rows(best, np.zeros(3)).sum())
        # Move `age` to where the records say most: there the errors of a and log k are unrelated.
        k, change = np.exp(best[1]), np.eye(len(best))
        change[0, 1] = np.clip(-covariance[0, 1] / covariance[1, 1], -10 * k, 10 * k)
        best[0], age = best[0] + change[0, 1], age * np.exp(change[0, 1] / k)
        return cls(best.tolist(), (change @ covariance @ change.T).tolist(), float(age), fit)

    @property
    def shape(self) -> float:
        """k. For a lognormal it is 1 / sigma."""
        return float(np.exp(self.parameters[1]))

    @property
    def scale(self) -> float:
        """Where z = 0 at x = 0: a Weibull's characteristic life, or a lognormal's median."""
        return float(self.age * np.exp(-self.parameters[0] / self.shape))

    @property
    def effects(self) -> Array:
        """(P,) b"""
        return np.array(self.parameters[2:])

    def std(self, gradient: Array) -> Array:
        """The standard error of a function with this gradient (..., 2 + P): the delta method."""
        return np.sqrt(np.einsum("...i,ij,...j", gradient, self.covariance, gradient))

    def log_life(self, shares: Array, x: Array) -> tuple[Array, Array]:
        """The log of the age by which these shares fail at `x` (P,), and its standard error."""
        rise = (self.standard_age(-np.log1p(-shares)) - self.parameters[0]) / self.shape
        gradient = np.array([np.r_[-1 / self.shape, -each, x] for each in rise])
        return np.log(self.age) + rise + self.effects @ x, self.std(gradient)

    def at(self, ages: Array) -> Array:
        """H at these ages, for x = 0."""
        return self._hazard(ages / self.age, self.parameters[0], self.parameters[1], 0.0)

    def cumulative_hazard(self, ages: Array, times: Array) -> Array:
        """(N, K) from each of `ages` over each of `times`, for x = 0."""
        return self.at(ages[:, None] + times) - self.at(ages[:, None])

    def failure_ages(self, lives: Lives, levels: Array) -> Array:
        """`lives.end`, with each failure between inspections at these quantiles (..., U) of it."""
        low, high = self.at(lives.last_sound), self.at(lives.end)
        hazard = np.maximum(low - np.log1p(levels * np.expm1(low - high)), 1e-300)
        log_age = np.minimum((self.standard_age(hazard) - self.parameters[0]) / self.shape, 300)
        within = np.clip(self.age * np.exp(log_age), lives.last_sound, lives.end)
        return np.where(lives.inspected, within, lives.end)

    @classmethod
    def _hazard(cls, ages: Array, a: float, log_k: float, shift: Array | float) -> Array:
        with np.errstate(divide="ignore"):
            return cls.standard_hazard(a + np.exp(log_k) * (np.log(np.maximum(ages, 0)) - shift))


class WeibullFit(LifeFit):
    """H(t) = (t / scale)^shape."""

    @staticmethod
    def standard_hazard(z: Array) -> Array:
        return np.exp(np.minimum(z, 60))

    @staticmethod
    def standard_age(hazard: Array) -> Array:
        return np.log(hazard)


class LognormalFit(LifeFit):
    """The log of life is normal."""

    @staticmethod
    def standard_hazard(z: Array) -> Array:
        return -log_ndtr(-z)

    @staticmethod
    def standard_age(hazard: Array) -> Array:
        return -ndtri_exp(-hazard)


def _derivatives(rows: Callable[[Array], Array], steps: Array) -> tuple[Array, Array]:
    """The first (3, U) and second (3, 3, U) derivatives at 0, by central differences."""
    moves, centre = np.diag(steps), rows(np.zeros(3))
    up, down = (np.array([rows(sign * move) for move in moves]) for sign in (1, -1))
    bend = up + down - 2 * centre
    second = np.eye(3)[:, :, None] * bend
    for i, j in combinations(range(3), 2):
        both = rows(moves[i] + moves[j]) + rows(-moves[i] - moves[j]) - 2 * centre
        second[i, j] = second[j, i] = (both - bend[i] - bend[j]) / 2
    return (up - down) / (2 * steps[:, None]), second / np.outer(steps, steps)[:, :, None]

"""The lives of a machine that is repaired again and again."""

import numpy as np
from numpy import ndarray as Array
from scipy.special import chdtri, gamma

from rul_exp.data import Fleet
from rul_exp.data.recurrence import TREND_LEVEL, has_trend, repairs_of
from rul_exp.features.facts import differing_facts
from rul_exp.forecast import Distribution, SurvivalCurve
from rul_exp.forecast.curve import masses_within
from rul_exp.models.base import Model
from rul_exp.models.training import Training

# Standard deviations of the priors on the log of a shape, and on a standardised fact's effect.
SHAPE_PRIOR, FACT_PRIOR = 1.0, 0.5
# The renewal function is solved in so many steps, up to so many typical lives.
STEPS, LIVES = 600, 12


class TrendRenewal(Model):
    """The trend-renewal process (Lindqvist, Elvebakk and Heggland, 2003), with fixed facts x.

    A life that begins when its machine has the age b has the cumulative hazard

        H(t) = exp(c + x w) ((b + t)^trend - b^trend)^shape

    With trend 1 each repair makes a machine new, and lives are Weibull. With shape 1 a repair
    leaves it as old as it was, and repairs follow a power law. The trend is 1 unless both Laplace's
    test and the likelihood ratio speak against that. It reads no sensors.
    """

    extrapolates = True

    def fit(self, training: Training) -> None:
        self.learn(training.own)

    def learn(self, fleet: Fleet) -> None:
        from scipy.optimize import minimize

        facts = differing_facts(fleet)
        self.facts_ = list(facts)
        self.centres_, self.spreads_ = np.nanmean(facts, 0), np.nanstd(facts, 0)
        self.oldest_ = float((_began(fleet) + fleet.end).max()) or 1.0
        self.batch_ = float(max(repairs_of(fleet).sum() / max(fleet.failed.sum(), 1), 1))

        entry = np.maximum(fleet.entry, 0)
        kept = fleet.end > entry
        began, entry, end = (age[kept] / self.oldest_ for age in (_began(fleet), entry, fleet.end))
        x, failed = self._facts(fleet, fleet.last_rows[kept]), fleet.failed[kept]
        failures = max(failed.sum(), 1)

        def exposure(shape: float, trend: float, effects: Array) -> float:
            before, after = (_aged(began, age, trend) ** shape for age in (entry, end))
            return float(np.exp(x @ effects) @ (after - before)) + 1e-300

        def cost(p: Array) -> float:
            """Minus the log posterior, at the likeliest c."""
            (shape, trend), effects = np.exp(p[:2]), p[2:]
            aged = np.maximum(_aged(began, end, trend), 1e-300)
            log_rates = (shape - 1) * np.log(aged) + (trend - 1) * np.log(began + end) + x @ effects
            prior = p[:2] @ p[:2] / SHAPE_PRIOR**2 + effects @ effects / FACT_PRIOR**2
            log_exposure = np.log(exposure(shape, trend, effects))
            return failures * (log_exposure - p[0] - p[1]) - log_rates[failed].sum() + prior / 2

        def fitted(trend: tuple[float, float]) -> tuple[float, Array]:
            bounds = [(-1.6, 3.4), trend, *[(-5, 5)] * x.shape[1]]
            found = minimize(cost, np.zeros(len(bounds)), bounds=bounds, method="L-BFGS-B")
            return found.fun, found.x

        steady, best = fitted((0, 0))
        if has_trend(fleet) and steady - (free := fitted((-3, 3)))[0] > chdtri(1, TREND_LEVEL) / 2:
            best = free[1]
        (self.shape_, self.trend_), self.effects_ = np.exp(best[:2]).tolist(), best[2:]
        self.rate_ = float(failures / exposure(self.shape_, self.trend_, self.effects_))

    def forecast(self, fleet: Fleet, rows: Array) -> SurvivalCurve:
        began = _began(fleet)[fleet.unit_of_row[rows], None]
        ages = np.maximum(fleet.time[rows, None], 0) + self.times
        hazard = self._lives(fleet, rows, began, ages) ** self.shape_
        return SurvivalCurve(self.times, np.minimum(hazard - hazard[:, :1], 1e6), self.context.cap)

    def suits(self, fleet: Fleet) -> bool:
        """Without a trend it knows nothing that age alone does not."""
        return has_trend(fleet)

    def figures(self) -> dict[str, float]:
        return {"renewal/shape": self.shape_, "renewal/trend": self.trend_}

    def expected(
        self, fleet: Fleet, rows: Array, forecast: Distribution, horizon: Array | float
    ) -> Array:
        """(len(rows),) the repairs within the horizon h, given any `forecast` F of the first.

        That is the integral of (1 + M(r, h)) dF(r), where M counts the repairs of this process
        between one at r and h, times the usual number of repairs at once.
        """
        lives, masses = masses_within(forecast, horizon)
        now = _began(fleet)[fleet.unit_of_row[rows]] + fleet.time[rows]
        left = self._lives(fleet, rows, now[:, None] + lives, np.reshape(horizon, (-1, 1)) - lives)
        return self.batch_ * (masses * (1 + renewal_function(left, self.shape_))).sum(axis=1)

    def _lives(self, fleet: Fleet, rows: Array, began: Array, ages: Array) -> Array:
        """H^(1 / shape): the time on which every life is Weibull with a scale of 1."""
        rate = self.rate_ * np.exp(self._facts(fleet, rows) @ self.effects_)
        aged = _aged(np.maximum(began, 0) / self.oldest_, ages / self.oldest_, self.trend_)
        return rate[:, None] ** (1 / self.shape_) * aged

    def _facts(self, fleet: Fleet, rows: Array) -> Array:
        """One that is missing, or that the model's features do not read, counts as usual."""
        x = np.zeros((len(rows), len(self.facts_)))
        for i, name in enumerate(self.facts_):
            if name in fleet.channels:
                x[:, i] = fleet.values[rows, fleet.channels.index(name)] - self.centres_[i]
        return np.nan_to_num(x / self.spreads_)


def renewal_function(time: Array, shape: float) -> Array:
    """The expected number of Weibull lives of scale 1 that end within this time, one after another.

    F(t) = integral of S(t - u) dM(u) is solved by the midpoint rule (Xie, 1989). Past the grid,
    M rises by one in each mean life.
    """
    from scipy.linalg import solve_triangular, toeplitz

    mean = gamma(1 + 1 / shape)
    grid = np.linspace(0, LIVES * mean, STEPS + 1)
    first, survival = -np.expm1(-(grid**shape)), np.exp(-((grid[1:] - grid[1] / 2) ** shape))
    later = np.r_[0, np.cumsum(solve_triangular(toeplitz(survival), first[1:], lower=True))] - first
    beyond = np.maximum(time - grid[-1], 0) / mean
    return np.interp(time, grid, later) - np.expm1(-(time**shape)) + beyond


def _aged(began: Array, age: Array, trend: float) -> Array:
    return np.maximum((began + age) ** trend - began**trend, 0)


def _began(fleet: Fleet) -> Array:
    return np.zeros(len(fleet)) if fleet.began is None else fleet.began

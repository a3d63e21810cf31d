"""The replacement time of least expected cost."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.calibration.follow_up import FollowUp
from rul_exp.errors import UsageError
from rul_exp.forecast import Distribution, SurvivalCurve
from rul_exp.forecast.joined import by_piece
from rul_exp.parts import NonNegative, Positive
from rul_exp.prediction.baseline import Baseline

# A replacement must save this share of its own cost, or rounding would decide.
LEAST_SAVING = 0.01
CHUNK = 2000


@dataclass(frozen=True)
class Costs:
    planned_cost: Positive = 1.0
    failure_cost: Positive = 10.0
    lead_time: NonNegative = 0.0

    def __post_init__(self) -> None:
        if self.failure_cost < self.planned_cost:
            raise UsageError(
                "maintenance.failure_cost is below maintenance.planned_cost, so no replacement "
                "could pay. Swap them, or raise the first."
            )


def least_cost_time(
    forecast: Distribution, costs: Costs, follow_up: FollowUp, baseline: Baseline
) -> Array:
    """(N,) the time r, no sooner than the lead time, with the least

        planned S(r) + failure F(r) - g E[min(R, r)]

    or inf if no such time beats leaving the unit alone for as far as the model sees. g is the
    `cost_rate`: what each day that this unit serves would cost with its successors (the
    marginal-cost form of age replacement; Berg, 1980). Where most units outlive the records, one
    that lasts through them is valued as a new one, so that no extrapolated tail has a say.
    """
    rate = cost_rate(costs, follow_up, baseline)
    return by_piece(forecast, lambda law, _: _least_cost(law, rate, costs, follow_up, baseline))


def _least_cost(
    forecast: Distribution, rate: float, costs: Costs, follow_up: FollowUp, baseline: Baseline
) -> Array:
    grid = follow_up.times
    hazard = SurvivalCurve.of(forecast, grid).hazard
    end = follow_up.longest_ if baseline.rare_ else min(forecast.cap, grid[-1])
    if costs.lead_time >= end:
        return np.full(len(hazard), np.inf)
    times = np.unique(np.append(grid[grid < end], [costs.lead_time, end]))
    k = (np.searchsorted(grid, times, "right") - 1).clip(0, len(grid) - 2)
    share = ((times - grid[k]) / np.diff(grid)[k]).astype(hazard.dtype)
    first, found = int(np.searchsorted(times, costs.lead_time)), []
    for part in np.split(hazard, np.arange(CHUNK, len(hazard), CHUNK)):
        alive = np.exp(-(part[:, k] * (1 - share) + part[:, k + 1] * share))
        total = _cost(alive, costs) - rate * _served(alive, times)
        alone = total[:, -1] - baseline.rare_ * costs.planned_cost * alive[:, -1]
        total = total[:, first:]
        pays = total.min(axis=1) < alone - LEAST_SAVING * costs.planned_cost
        found.append(np.where(pays, times[first:][total.argmin(axis=1)], np.inf))
    return np.concatenate(found)


def cost_rate(costs: Costs, follow_up: FollowUp, baseline: Baseline) -> float:
    """Cost per unit of time at the best fixed age (Barlow and Hunter, 1960), by the life law.

    Where failures are rare that law is mostly extrapolated, so it is what the failures seen cost.
    """
    if baseline.rare_:
        return costs.failure_cost * baseline.failure_rate_
    ages = np.linspace(0, 3 * follow_up.oldest_, 600)
    alive = np.exp(-follow_up.law.hazard(np.zeros(1), ages).astype(float))
    return float(np.min(_cost(alive, costs)[0, 1:] / _served(alive, ages)[0, 1:]))


def _cost(alive: Array, costs: Costs) -> Array:
    return costs.failure_cost - (costs.failure_cost - costs.planned_cost) * alive


def _served(alive: Array, times: Array) -> Array:
    """(N, K) the integral of `alive` (N, K) up to each time."""
    pieces = (alive[:, 1:] + alive[:, :-1]) * (np.diff(times) / 2).astype(alive.dtype)
    return np.pad(np.cumsum(pieces, axis=1), [(0, 0), (1, 0)])

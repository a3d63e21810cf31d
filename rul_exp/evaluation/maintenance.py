"""What a forecast is worth: run-to-failure units replayed under replacement policies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet, Labels
from rul_exp.errors import UsageError
from rul_exp.forecast import Forecast
from rul_exp.parts import NonNegative, Positive

THRESHOLDS = 200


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


@dataclass(frozen=True)
class Replay:
    """Failed units, each with two alarm signals (2, rows): the lowest mean so far, and the
    lowest lower bound. A point forecast has its mean for both."""

    times: list[Array]
    signals: list[Array]
    life: Array
    weight: Array  #: stands in for the censored units, which cannot be replayed

    @classmethod
    def of(cls, fleet: Fleet, forecast: Forecast) -> "Replay":
        bounds = forecast.interval(0.9)
        signals = np.stack([forecast.mean, forecast.mean if bounds is None else bounds[0]])
        failed = np.flatnonzero(fleet.failed)
        rows = [slice(fleet.first_rows[unit], fleet.last_rows[unit] + 1) for unit in failed]
        return cls(
            [fleet.time[r] for r in rows],
            [np.minimum.accumulate(signals[:, r], axis=1) for r in rows],
            fleet.end[failed],
            Labels.of(fleet, np.inf, fleet.first_rows[failed]).weight,
        )

    def take(self, units: slice) -> "Replay":
        return Replay(self.times[units], self.signals[units], self.life[units], self.weight[units])

    def alarms(self, which: int, thresholds: Array) -> Array:
        """(K, U) the age at which that signal first reaches each threshold; inf if never."""
        ages = [
            np.append(time, np.inf)[np.searchsorted(-signal[which], -thresholds)]
            for time, signal in zip(self.times, self.signals, strict=True)
        ]
        return np.transpose(ages)


def outcome(replaced: Array, life: Array, weight: Array, costs: Costs) -> dict[str, Array]:
    """For replacement ages (..., U). A unit fails unless it is replaced before its failure.

    The cost rate is total cost over total time in service (the renewal-reward theorem).
    """
    fails, served = replaced >= life, np.minimum(replaced, life)
    cost = np.where(fails, costs.failure_cost, costs.planned_cost)
    return {
        "cost_rate": cost @ weight / np.maximum(served @ weight, 1e-12),
        "failures": fails.sum(axis=-1),
        "life_unused": np.where(np.isclose(served, life), 0, life - served) @ weight / weight.sum(),
    }


def choose(replay: Replay, costs: Costs) -> tuple[int, float, float]:
    """The signal, its threshold, and the fixed age with the lowest cost rate on these units.

    The very cheapest setting lies just short of a failure of these particular units. So each policy
    takes the cheapest after averaging over neighbouring settings.
    """
    thresholds = np.linspace(0, max(signal.max() for signal in replay.signals), THRESHOLDS)
    ages = np.linspace(0, 1.02 * replay.life.max(), THRESHOLDS + 1)[1:]

    def smoothed_rates(replaced: Array) -> Array:
        rates = outcome(replaced, replay.life, replay.weight, costs)["cost_rate"]
        return np.convolve(np.pad(rates, 2, mode="edge"), np.array([1, 2, 3, 2, 1]) / 9, "valid")

    rates = [smoothed_rates(replay.alarms(which, thresholds) + costs.lead_time) for which in (0, 1)]
    which, index = divmod(int(np.argmin(rates)), THRESHOLDS)
    return which, float(thresholds[index]), float(ages[smoothed_rates(ages[:, None]).argmin()])


def compare_policies(pairs: list[tuple[Replay, Replay]], costs: Costs) -> pd.DataFrame:
    """One row per policy. In each pair, the first units choose the settings for the second."""
    by_forecast, by_age, settings = [], [], []
    for tuning, scored in pairs:
        which, threshold, age = choose(tuning, costs)
        by_forecast.append(scored.alarms(which, np.array([threshold]))[0] + costs.lead_time)
        by_age.append(np.full(len(scored.life), age))
        settings.append((threshold, age, which))
    life = np.concatenate([scored.life for _, scored in pairs])
    weight = np.concatenate([scored.weight for _, scored in pairs])
    policies = {
        "run_to_failure": life,
        "fixed_age": np.concatenate(by_age),
        "forecast": np.concatenate(by_forecast),
        "perfect": np.nextafter(life, 0),
    }
    table = pd.DataFrame(
        {name: outcome(at, life, weight, costs) for name, at in policies.items()}
    ).T
    *limits, on_lower = np.mean(settings, axis=0)
    table.loc[["forecast", "fixed_age"], "threshold"] = limits
    table.loc["forecast", "on_lower_bound"] = on_lower
    return table.assign(units=len(life)).astype(float)

"""What a forecast is worth: held-out units replayed under replacement policies."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.forecast import Forecast
from rul_exp.prediction.costs import Costs

# Settings tried for each policy. Finer ones differ by less than the noise of a replay.
THRESHOLDS = 200
# Of hundreds of settings, the best looks like a saving by chance. A real one is this many standard
# errors.
LEAST_EVIDENCE = 2.0


@dataclass(frozen=True)
class Replay:
    """Units, each with two alarm signals (2, rows): the lowest mean so far, and the lowest lower
    bound. A point forecast has its mean for both. Times count from a unit's first row."""

    times: list[Array]
    signals: list[Array]
    life: Array  #: to the failure, or to the end of the record
    weight: Array
    failed: Array | bool = True
    entry: Array | float = 0.0  #: the age at the first row
    planned: Array | None = None  #: when each unit is replaced at least expected cost
    acted: Array | None = None  #: and when by following `act_by` at the usual risk
    withdrawn: Array | bool = False  #: the owner replaced it where its record ends

    @classmethod
    def of(cls, fleet: Fleet, forecast: Forecast) -> "Replay":
        bounds = forecast.interval(0.9)
        signals = np.stack([forecast.mean, forecast.mean if bounds is None else bounds[0]])
        # A unit that was new at about its first row is credited with its whole age.
        start = np.where(fleet.entry <= fleet.step, 0, fleet.entry)
        return cls(
            np.split(fleet.time - start[fleet.unit_of_row], fleet.first_rows[1:]),
            [np.minimum.accumulate(s, axis=1) for s in np.split(signals, fleet.first_rows[1:], 1)],
            fleet.end - start,
            np.ones(len(fleet)),
            fleet.failed,
            start,
        )

    def with_plans(self, within: Array, lead_time: float) -> "Replay":
        """`within` (rows,) is the time to replacement that each row plans.

        A plan stands until the next reading revises it, and is fixed one lead time ahead.
        """
        planned = []
        ends = np.cumsum([len(time) for time in self.times])[:-1]
        for time, own in zip(self.times, np.split(within, ends), strict=True):
            due = time + own
            fixed = np.append(due[:-1] - lead_time < time[1:], True)
            planned.append(due[fixed.argmax()])
        return replace(self, planned=np.array(planned))

    def take(self, units: slice) -> "Replay":
        own: list[Any] = [
            v[units] if isinstance(v, list | Array) else v for v in vars(self).values()
        ]
        return Replay(*own)

    def at_age(self, ages: Array) -> Array:
        """(K, U) when each unit reaches each age. One that is older is replaced at once."""
        return np.maximum(ages[:, None] - self.entry, np.zeros(len(self.life)))

    def alarms(self, which: int, thresholds: Array) -> Array:
        """(K, U) when that signal first reaches each threshold; inf if never.

        If a unit runs on after its last row, the signal counts down from there.
        """
        ages = []
        for time, signal, life in zip(self.times, self.signals, self.life, strict=True):
            at_row = np.append(time, np.inf)[np.searchsorted(-signal[which], -thresholds)]
            later = time[-1] + np.maximum(signal[which, -1] - thresholds, 0)
            ages.append(np.minimum(at_row, np.where(later < life, later, np.inf)))
        return np.transpose(ages)


def outcome(
    replaced: Array,
    life: Array,
    weight: Array,
    costs: Costs,
    failed: Array | bool = True,
    withdrawn: Array | bool = False,
) -> dict[str, Array]:
    """For replacement times (..., U). The cost rate is total cost over total time in service.

    A unit that is replaced before its record ends, or `withdrawn` there, costs a planned
    replacement. Otherwise it costs a failure if it failed, and nothing if it is still running; its
    time counts all the same.
    """
    cost, served = _cost_and_service(replaced, life, costs, failed, withdrawn)
    unused, known = np.where(np.isclose(served, life), 0, life - served), weight * failed
    return {
        "cost_rate": cost @ weight / np.maximum(served @ weight, 1e-12),
        "failures": ((replaced >= life) & failed).sum(axis=-1),
        "life_unused": unused @ known / max(known.sum(), 1e-12),
    }


def choose(replay: Replay, costs: Costs) -> tuple[int, float, float]:
    """The signal, its threshold, and the fixed age with the lowest cost rate on these units.

    The very cheapest setting lies just short of a failure of these particular units. So each policy
    takes the cheapest after averaging over neighbouring settings. If that saves nothing beyond
    chance, the policy never replaces: the threshold is -inf, or the age inf.
    """
    oldest = np.max(replay.life + replay.entry)
    ages = np.linspace(0, 1.02 * oldest, THRESHOLDS + 1)[1:]
    # Where most units outlive their records, means far exceed lower bounds, and need their own.
    tops = np.max([signal[:, 0] for signal in replay.signals], axis=0)
    tops = tops if tops[0] > 3 * tops[1] else np.full(2, tops.max())
    thresholds = np.linspace(0, tops, THRESHOLDS).T

    def best(replaced: Array) -> tuple[float, int]:
        endings = replay.failed, replay.withdrawn
        rates = outcome(replaced, replay.life, replay.weight, costs, *endings)["cost_rate"]
        smooth = np.convolve(np.pad(rates, 2, mode="edge"), np.array([1, 2, 3, 2, 1]) / 9, "valid")
        index = int(smooth.argmin())
        return (smooth[index] if _saves(replaced[index], replay, costs) else np.inf), index

    found = [best(replay.alarms(w, thresholds[w]) + costs.lead_time) for w in (0, 1)]
    which = int(found[1][0] < found[0][0])
    (rate, index), (rate_by_age, place) = found[which], best(replay.at_age(ages))
    return (
        which,
        float(thresholds[which, index]) if rate < np.inf else -np.inf,
        float(ages[place]) if rate_by_age < np.inf else np.inf,
    )


def compare_policies(pairs: list[tuple[Replay, Replay]], costs: Costs) -> pd.DataFrame:
    """One row per policy. In each pair, the first units choose the settings for the second."""
    by_forecast, by_age, settings = [], [], []
    for tuning, scored in pairs:
        which, threshold, age = choose(tuning, costs)
        by_forecast.append(scored.alarms(which, np.array([threshold]))[0] + costs.lead_time)
        by_age.append(scored.at_age(np.array([age]))[0])
        never = 1.02 * np.max(tuning.life + tuning.entry)
        settings.append((max(threshold, 0), min(age, never), which))
    life = np.concatenate([scored.life for _, scored in pairs])
    weight = np.concatenate([scored.weight for _, scored in pairs])
    failed = np.concatenate([np.broadcast_to(s.failed, s.life.shape) for _, s in pairs])
    withdrawn = np.concatenate([np.broadcast_to(s.withdrawn, s.life.shape) for _, s in pairs])
    policies = {
        "as_recorded" if withdrawn.any() else "run_to_failure": life,
        "fixed_age": np.concatenate(by_age),
        "forecast": np.concatenate(by_forecast),
    }
    if plans := [scored.acted for _, scored in pairs if scored.acted is not None]:
        policies["act_by"] = np.concatenate(plans)
    if plans := [scored.planned for _, scored in pairs if scored.planned is not None]:
        policies["least_cost"] = np.concatenate(plans)
    policies["perfect"] = np.where(failed, np.nextafter(life, -1), life)
    rows = {n: outcome(at, life, weight, costs, failed, withdrawn) for n, at in policies.items()}
    if withdrawn.any():
        # Left alone, a withdrawn unit would have failed too. Only the forecast can say when.
        whole = life + withdrawn * [signal[0, -1] for _, s in pairs for signal in s.signals]
        rows = {"run_to_failure": outcome(whole, whole, weight, costs, failed | withdrawn)} | rows
    table = pd.DataFrame(rows).T
    *limits, on_lower = np.mean(settings, axis=0)
    table.loc[["forecast", "fixed_age"], "threshold"] = limits
    table.loc["forecast", "on_lower_bound"] = on_lower
    return table.assign(units=len(life)).astype(float)


def _cost_and_service(
    replaced: Array, life: Array, costs: Costs, failed: Array | bool, withdrawn: Array | bool
) -> tuple[Array, Array]:
    planned = (replaced < life) | withdrawn
    cost = np.where(planned, costs.planned_cost, costs.failure_cost * np.asarray(failed))
    return cost, np.minimum(replaced, life)


def _saves(replaced: Array, replay: Replay, costs: Costs) -> bool:
    """Whether replacing at these times (U,) clearly beats what was done (delta method)."""
    rates, influences = [], []
    for at in (replaced, replay.life):
        cost, served = _cost_and_service(at, replay.life, costs, replay.failed, replay.withdrawn)
        total = max(served.sum(), 1e-12)
        rates.append(cost.sum() / total)
        influences.append((cost - rates[-1] * served) / total)
    return rates[1] - rates[0] > LEAST_EVIDENCE * np.linalg.norm(influences[1] - influences[0])

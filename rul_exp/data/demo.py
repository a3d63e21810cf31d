"""A simulated multi-sensor fleet that needs no download. It is a demonstration, not a benchmark."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.source import Dataset, Folds, Source, TestFraction, hold_out
from rul_exp.parts import Count, Fraction, NonNegative, Positive, Whole


@dataclass
class Demo(Source):
    """Units that wear at their own rate while the load switches between regimes.

    Wear is (exp(k t / T) - 1) / (exp(k) - 1), with a log-normal life T and a curvature k of the
    unit's own. A sensor reads its regime's level, the unit's offset, a multiple of the wear, and
    noise. `censored` is the expected share of units that are withdrawn before they fail.
    """

    units: Count = 120
    sensors: Count = 8
    regimes: Count = 3
    life: Positive = 180.0
    noise: NonNegative = 1.0
    censored: Fraction = 0.0
    test_fraction: TestFraction = 0.2
    seed: Whole = 0
    test_fold: Whole | None = None
    test_folds: Folds = 5

    def load(self, split_seed: int) -> Dataset:
        fleet, _ = self.simulate()
        parts = hold_out(fleet, self.test_fraction, split_seed, self.test_fold, self.test_folds)
        return Dataset(*parts, simulated=True)

    def simulate(self) -> tuple[Fleet, Array]:
        """The fleet, and the true life of each unit, censored or not."""
        rng = np.random.default_rng(self.seed)
        levels = 100 + 15 * rng.standard_normal((self.regimes, self.sensors))
        sensitivity = rng.uniform(2, 7, self.sensors) * rng.choice([-1, 1], self.sensors)
        lives = np.ceil(self.life * np.exp(0.25 * rng.standard_normal(self.units))).astype(int)
        curvature = rng.uniform(3, 5, self.units)
        offsets = 0.7 * rng.standard_normal((self.units, self.sensors))

        unit = np.repeat(np.arange(self.units), lives)
        cycle = np.concatenate([np.arange(1, life + 1) for life in lives])
        wear = np.expm1(curvature[unit] * cycle / lives[unit]) / np.expm1(curvature[unit])
        regime = rng.integers(self.regimes, size=len(unit))
        noise = self.noise * rng.standard_normal((len(unit), self.sensors))
        readings = levels[regime] + offsets[unit] + np.outer(wear, sensitivity) + noise
        frame = pd.DataFrame(readings.round(3)).rename(columns=lambda i: f"sensor_{i + 1}")
        frame.insert(0, "load", (50 + 20 * regime + rng.normal(0, 0.1, len(unit))).round(2))
        frame["unit"], frame["cycle"] = np.char.zfill((unit + 1).astype(str), 3), cycle

        # Withdrawal is uniform in age and independent of the life, as survival methods assume.
        latest = lives.mean() / max(self.censored, 1e-9)
        withdrawn = np.ceil(rng.uniform(0, latest, self.units))
        fleet = Fleet.from_frame(frame[cycle <= withdrawn[unit]], "unit", "cycle")
        return replace(fleet, failed=lives <= withdrawn), lives.astype(float)

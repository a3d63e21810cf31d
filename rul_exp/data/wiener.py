"""A simulated drifted Wiener process, for which the best possible forecast is known."""

from dataclasses import dataclass

import numpy as np

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.source import Dataset, Folds, Source, TestFraction, hold_out
from rul_exp.forecast import InverseGaussian, Mixture
from rul_exp.parts import Count, Positive, Whole

STEPS_PER_TIME = 100


@dataclass
class Wiener(Source):
    """X(t) = t + sigma W(t), seen at whole times, failing when it first reaches `threshold`.

    Given X(t) = x, the remaining life is inverse Gaussian with mean threshold - x and
    c = 1 / sigma^2. Failure times are kept to the Euler step of 0.01: rounding them up to whole
    times would bias c.
    """

    units: Count = 12000
    sigma: Positive = 4.0
    threshold: Positive = 150.0
    test_fraction: TestFraction = 0.1
    seed: Whole = 0
    test_fold: Whole | None = None
    test_folds: Folds = 5

    def load(self, split_seed: int) -> Dataset:
        train, test = hold_out(
            self.simulate(), self.test_fraction, split_seed, self.test_fold, self.test_folds
        )
        schema = Schema(time="time", time_unit="time units")
        return Dataset(train, test, schema, simulated=True, exact=self.exact)

    def exact(self, fleet: Fleet, cap: float) -> Mixture:
        alpha = (self.threshold - fleet.values[:, 0])[None]
        return Mixture(InverseGaussian(alpha, np.full_like(alpha, self.sigma**-2)), cap)

    def simulate(self) -> Fleet:
        """Advance the living units one whole time at once, so memory stays at units x 100."""
        rng = np.random.default_rng(self.seed)
        dt = 1 / STEPS_PER_TIME
        alive, level = np.arange(self.units), np.zeros(self.units)
        end = np.empty(self.units)
        seen_units: list[np.ndarray] = []
        seen_levels: list[np.ndarray] = []
        while len(alive):
            now = len(seen_units)
            seen_units.append(alive)
            seen_levels.append(level)
            noise = rng.standard_normal((len(alive), STEPS_PER_TIME), dtype=np.float32)
            path = level[:, None] + np.cumsum(dt + self.sigma * dt**0.5 * noise, axis=1)
            over = path >= self.threshold
            fails = over.any(axis=1)
            end[alive[fails]] = now + (over[fails].argmax(axis=1) + 1) * dt
            alive, level = alive[~fails], path[~fails, -1]
        unit = np.concatenate(seen_units)
        time = np.repeat(np.arange(len(seen_units), dtype=float), [len(u) for u in seen_units])
        order = np.argsort(unit, kind="stable")
        return Fleet(
            units=np.arange(1, self.units + 1).astype(str).astype(object),
            lengths=np.bincount(unit),
            time=time[order],
            values=np.concatenate(seen_levels)[order, None],
            channels=("x",),
            end=end,
            failed=np.ones(self.units, dtype=bool),
        )

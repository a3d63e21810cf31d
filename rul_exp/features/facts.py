"""Fixed facts: the channels that differ between units, and never within one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.schema import Schema
from rul_exp.features.base import Features
from rul_exp.features.gaps import sensors_of
from rul_exp.features.scaled import carry_forward
from rul_exp.survival import Lives

# By each law, the log of life is linear in this function of the stress. The slope of the first is
# the activation energy in eV, as 11604.5 kelvin is 1 eV over Boltzmann's constant.
STRESS_LAWS: dict[str, Callable[[Array], Array]] = {
    "arrhenius": lambda celsius: 11604.518 / (celsius + 273.15),
    "power": np.log,
    "exponential": lambda stress: stress,
}


def fixed_facts(fleet: Fleet, channels: list[str]) -> pd.DataFrame:
    """A row for each unit, and a column for each of these channels that is no sensor."""
    sensors = sensors_of(fleet, channels)
    names = [name for name in channels if name not in sensors]
    return pd.DataFrame(np.fmax.reduceat(fleet.readings(names), fleet.first_rows), columns=names)


def differing_facts(fleet: Fleet) -> pd.DataFrame:
    """The `fixed_facts` among all channels, without those that are the same for every unit."""
    facts = fixed_facts(fleet, list(fleet.channels))
    return facts.loc[:, facts.nunique() > 1]


def facts_at(fleet: Fleet, names: list[str], rows: Array) -> Array:
    """(len(rows), len(names)), NaN where a unit's rows so far have no value."""
    return carry_forward(fleet, fleet.readings(names))[rows]


class Facts(Features):
    """The fixed facts, standardised, for `model=weibull`. Sensors are not read."""

    def fit(self, fleet: Fleet) -> None:
        facts = differing_facts(fleet)
        self.channels_ = list(facts)
        self.mean_, self.scale_ = facts.mean().to_numpy(float), facts.std().to_numpy(float)

    def transform(self, fleet: Fleet) -> Array:
        if not self.channels_:
            return np.zeros((len(fleet.time), 1), dtype=np.float32)
        values = facts_at(fleet, self.channels_, np.arange(len(fleet.time)))
        return np.nan_to_num((values - self.mean_) / self.scale_).astype(np.float32)


@dataclass(frozen=True)
class Covariates:
    """How P facts enter a `LifeFit`. A text column has one for each value but its commonest."""

    names: list[str]
    laws: list[str]  #: of `STRESS_LAWS`; empty for a fact that is no stress
    centres: list[float]  #: the mean among the failures, after the law
    scales: list[float]
    lows: list[float]  #: the range in the training units
    highs: list[float]

    @classmethod
    def of(cls, facts: pd.DataFrame, lives: Lives, schema: Schema) -> Self:
        levels = [[f"{c}={v}" for v in values] for c, values in schema.categories.items()]
        units = facts.mul(lives.count, axis=0).sum()
        usual = [units.filter(some).idxmax() for some in levels if len(units.filter(some))]
        facts = facts.loc[:, (facts.nunique() > 1) & ~facts.columns.isin(usual)]
        laws = [schema.layout.get("stress", {}).get(name, "") for name in facts]
        centres, scales = [], []
        for name, column in zip(facts, _by_law(facts.to_numpy(), laws).T, strict=True):
            known = ~np.isnan(column)
            column, count = column[known], lives.count[known]
            centres.append(float(np.average(column, weights=count * (lives.failed[known] + 1e-9))))
            spread = float(np.sqrt(np.cov(column, aweights=count, ddof=0)))
            scales.append(1.0 if any(name in some for some in levels) else spread)
        return cls(list(facts), laws, centres, scales, facts.min().tolist(), facts.max().tolist())

    @property
    def is_stress(self) -> Array:
        return np.array([bool(law) for law in self.laws], dtype=bool)

    def design(self, values: Array) -> Array:
        """(N, P) from the facts as they are written. A missing one is taken as typical."""
        return np.nan_to_num((_by_law(values, self.laws) - self.centres) / self.scales)


def _by_law(values: Array, laws: list[str]) -> Array:
    values = np.array(values, dtype=float)
    for place in np.flatnonzero([bool(law) for law in laws]):
        values[:, place] = STRESS_LAWS[laws[place]](values[:, place])
    return values

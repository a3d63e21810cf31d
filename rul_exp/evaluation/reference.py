"""The forecasts by age alone that a model is measured against."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Fleet
from rul_exp.data.labels import by_age
from rul_exp.forecast import LifeLaw, WeibullFit
from rul_exp.prediction.baseline import Baseline
from rul_exp.survival import Steps

# Rows of like age are pooled in at most this many groups, each of at least that many rows.
AGE_GROUPS, LEAST_POOLED = 100, 10


@dataclass(frozen=True)
class Reference:
    """Laws of life by age. Unit u is forecast by number `which[u]` of each, which never saw it."""

    curves: list[Steps]
    which: Array | None = None
    weibulls: Sequence[WeibullFit | LifeLaw] = ()
    laws: Sequence[LifeLaw] = ()

    @classmethod
    def fit(cls, fleets: list[Fleet], which: Array | None = None) -> "Reference":
        weibulls = [WeibullFit.of(fleet.lives) for fleet in fleets]
        laws = [LifeLaw.of(fleet.lives) for fleet in fleets]
        return cls([by_age(fleet) for fleet in fleets], which, weibulls, laws)

    @classmethod
    def saved(cls, follow_up: FollowUp, baseline: Baseline | None) -> "Reference":
        """A model of format 2 has no Weibull fit, and its life law stands in."""
        weibull = (
            WeibullFit(**baseline.weibull_) if baseline and baseline.weibull_ else follow_up.law
        )
        return cls([follow_up.by_age], None, [weibull], [follow_up.law])

    def p_failure(self, unit: Array, age: Array, horizons: Array) -> Array:
        """(n, H) by the Kaplan-Meier curves."""
        return self._by(self.curves, unit, age, horizons)

    def rivals(self, unit: Array, age: Array, horizons: Array) -> list[Array]:
        """Each (n, H). `skill` is measured against the better of Kaplan-Meier and Weibull."""
        return [
            self._by(laws, unit, age, horizons) for laws in (self.curves, self.weibulls) if laws
        ]

    def stricter_rivals(self, p: Array, unit: Array, age: Array, horizons: Array) -> list[Array]:
        """The life law, and the model's own forecasts `p` (n, H) averaged over rows of like age.

        A model can beat every law here by its better sense of age alone, or by what it was tuned to
        in a fold. Its own average has both, and if the readings are noise it has the lower Brier
        score (Jensen's inequality). The average is that of the departures from the law, so that age
        still counts within a group.
        """
        law, pooled = self._by(self.laws or self.curves, unit, age, horizons), np.empty_like(p)
        fold = self._fold(unit)
        for k in np.unique(fold):
            rows = np.flatnonzero(fold == k)
            size = max(min(len(np.unique(unit[rows])), LEAST_POOLED), len(rows) // AGE_GROUPS)
            group = np.searchsorted(np.sort(age[rows]), age[rows]) // size
            for some in (rows[group == g] for g in np.unique(group)):
                pooled[some] = law[some] + (p[some] - law[some]).mean(axis=0)
        return [law, pooled.clip(0, 1)]

    def _fold(self, unit: Array) -> Array:
        return np.zeros(len(unit), dtype=int) if self.which is None else self.which[unit]

    def _by(
        self, laws: Sequence[Steps | WeibullFit | LifeLaw], unit: Array, age: Array, horizons: Array
    ) -> Array:
        fold, p = self._fold(unit), np.empty((len(unit), len(horizons)))
        for k, law in enumerate(laws):
            now = age[fold == k]
            if isinstance(law, Steps):
                p[fold == k] = 1 - law.at(now[:, None] + horizons) / law.at(now[:, None])
            else:
                p[fold == k] = -np.expm1(-law.cumulative_hazard(now, horizons))
        return p

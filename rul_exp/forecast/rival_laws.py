"""Whether some other law fits a fleet's lives better than one Weibull law does."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.forecast.life_fit import VAGUE, LognormalFit, WeibullFit
from rul_exp.forecast.life_law import LifeLaw
from rul_exp.survival import Lives

# A rival must gain this much log likelihood, which makes the lives 20 times as likely under it.
CLEAR_GAIN = 3.0
# Two laws are charged one unit of log likelihood for each further parameter, as by Akaike.
FURTHER_PARAMETERS = 3
# The life law has single precision, so an exact failure needs an interval of this relative width.
WIDTH = 0.02


@dataclass(frozen=True)
class RivalLaws:
    weibull: WeibullFit
    lognormal: LognormalFit
    #: Of the lives moved to x = 0. None unless it is likelier than not to have two causes.
    two_laws: LifeLaw | None
    #: The log likelihood of `lognormal` and `two_laws`, less that of the Weibull law.
    gains: dict[str, float]

    @classmethod
    def of(
        cls, lives: Lives, x: Array, effect_std: Array | float = VAGUE, shape_prior: bool = False
    ) -> "RivalLaws":
        """The arguments are those of `LifeFit.of`."""
        weibull = WeibullFit.of(lives, x, effect_std, shape_prior)
        lognormal = LognormalFit.of(lives, x, effect_std, shape_prior)
        gains = {"lognormal": lognormal.log_likelihood - weibull.log_likelihood}
        alike = lives.divided_by(np.exp(x @ weibull.effects)).at_risk()[0]
        law = LifeLaw.of(alike)
        if len(law.early) <= len(law.shapes) / 2:
            return cls(weibull, lognormal, None, gains)

        def hazard(ages: Array) -> Array:
            return law.cumulative_hazard(np.zeros(1), ages.ravel()).astype(float).reshape(3, -1)

        gain = alike.log_likelihood(hazard, WIDTH) - alike.log_likelihood(weibull.at, WIDTH)
        gains["two_laws"] = float(gain.sum()) - FURTHER_PARAMETERS
        return cls(weibull, lognormal, law, gains)

    @property
    def best(self) -> str:
        """`weibull`, `lognormal` or `two_laws`. Each must be clearly better than the one before."""
        best, most = "weibull", 0.0
        for name, gain in self.gains.items():
            if gain > most + CLEAR_GAIN:
                best, most = name, gain
        return best

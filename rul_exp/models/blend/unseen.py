"""How far a blend goes by the path of wear where its other members have seen no life end."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Fleet
from rul_exp.data.withdrawal import withdrawals
from rul_exp.forecast import Distribution, Forecast, SurvivalCurve
from rul_exp.models.blend.stack import mixture
from rul_exp.parts import Fitted

# Up to this many failures are taken to be hidden in any fleet, since a few may be there by chance.
ALWAYS_HIDDEN = 3
# At lower odds the path is not worth its time at every later forecast.
LEAST_ODDS = 0.01


class UnseenLives(Fitted):
    """Mixes the stack with a model that needs no failure, such as `WearPath`.

    Out-of-fold scores cannot weigh that model, because they see only the failures that were allowed
    to happen. With h lives whose end was hidden and f that were seen to fail, its odds at a row are

        (h / f)^3 / 4 * (stack's width / its own width)^2

    A width is the log ratio of the quartiles. The path's own is calibrated on the passage of lower
    levels, which takes no failure. Within the ages that the records show, the hidden lives are
    those of units that were withdrawn when worn. Past those ages, they are all that did not fail.
    """

    def fit(self, fleet: Fleet, follow_up: FollowUp) -> None:
        failed, censored = max(int(fleet.failed.sum()), 1), int((~fleet.failed).sum())
        withdrawn = censored * max((2 * w.strength - 1 for w in withdrawals(fleet)), default=0)
        within = withdrawn + ALWAYS_HIDDEN * censored / len(fleet)
        self.odds_within_ = (within / failed) ** 3 / 4
        self.odds_past_ = (max(within, censored) / failed) ** 3 / 4
        self.offset_, self.least_width_ = 0.05 * follow_up.life_, 1e-3

    @property
    def matter(self) -> bool:
        return self.odds_past_ >= LEAST_ODDS

    def cumulative_hazard(
        self, stack: Distribution, path: Distribution, times: Array, age: Array, follow_up: FollowUp
    ) -> Array:
        """(N, K) at `times`. The life law's tail is added here, and is no part of a width."""
        ratio = (self._width(stack) / self._width(path))[:, None].astype(np.float32) ** 2
        hazards = [_at(times, forecast) for forecast in (path, follow_up.with_tail(stack, age))]
        within, past = (
            mixture(hazards[0], hazards[1], 1 - 1 / (1 + odds * ratio))
            for odds in (self.odds_within_, self.odds_past_)
        )
        beyond = times[1:] - follow_up.shown(age)[:, None]
        is_past = (beyond / np.diff(times)).clip(0, 1).astype(np.float32)
        steps = (1 - is_past) * np.diff(within) + is_past * np.diff(past)
        return np.cumsum(np.hstack([within[:, :1], steps]), axis=1)

    def _width(self, forecast: Distribution) -> Array:
        low, high = (forecast.unclipped_quantile(level) + self.offset_ for level in (0.25, 0.75))
        return np.log(high / low) + self.least_width_


def _at(times: Array, forecast: Forecast) -> Array:
    assert isinstance(forecast, Distribution)
    curve = forecast if isinstance(forecast, SurvivalCurve) else SurvivalCurve.of(forecast, times)
    return curve.at_knots(times)

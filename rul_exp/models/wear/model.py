"""`model=wear_path`."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from numpy import ndarray as Array
from pydantic import Field

from rul_exp.data import Fleet
from rul_exp.data.blocks import at_rows
from rul_exp.data.fleet import evenly
from rul_exp.data.table.cells import key
from rul_exp.errors import NothingToLearn
from rul_exp.forecast import SurvivalCurve
from rul_exp.forecast.curve import ending, time_grid
from rul_exp.models.base import Model
from rul_exp.models.training import Training
from rul_exp.models.wear.degradation import Degradation
from rul_exp.parts import Fitted, NonNegative, Positive

log = logging.getLogger(__name__)

# The level at which lives end is settled by this many failures, in a fleet of this many rows.
ENOUGH_FAILURES, ENOUGH_ROWS = 1000, 500_000


@dataclass(frozen=True)
class Fan:
    """A unit's wear so far and its forecast, by age, in the units of the reading."""

    name: str
    ages: Array  #: (R,) of the unit's rows so far
    wear: Array  #: (R,) NaN where nothing was read
    ages_ahead: Array  #: (T,) from the last of `ages` on
    #: (Q, T) of the true wear, the least worn first. They stop a quarter of the way past `limit`.
    quantiles: Array
    #: `data.limit` or, if that was not given, the median level at failure.
    limit: float


class WearPath(Model):
    """A life is the time that wear takes to reach the level at which it ends.

    It learns from the paths of failed and running units alike, as the general path models of
    Lu and Meeker (1993) do, and with `data.wear` and `data.limit` it needs no failure. It chains
    a `HealthIndex`, the `Pace` of wear and a `Threshold`, and checks its width by `Calibration`.

    blocks: a history is reduced to the medians of this many blocks of readings.
    max_units: the most units that the index and the pace are fitted to.
    dof: the degrees of freedom of a unit's own variance. Fewer allow more erratic units.
    novelty: the least variance that the log pace gains from new to the limit, where no unit was.
    widening: how much wider a forecast gets for each factor of e past the oldest unit's age.
    """

    needs_failures = False
    extrapolates = True

    def __init__(
        self,
        blocks: Annotated[int, Field(ge=8)] = 48,
        max_units: Annotated[int, Field(ge=4)] = 300,
        dof: Positive = 6,
        novelty: NonNegative = 0.1,
        widening: NonNegative = 0.3,
    ) -> None:
        self.path = Degradation(blocks, max_units, dof, novelty, widening)

    def children(self) -> dict[str, Fitted]:
        return {"path": self.path}

    def check(self, fleet: Fleet) -> None:
        if not (fleet.failed.any() or self.context.schema.layout.get("wear")):
            raise NothingToLearn(
                "No unit has failed, so nothing shows how much wear ends a life. "
                "Set data.wear=COLUMN and data.limit=VALUE."
            )

    def fit(self, training: Training) -> None:
        # A saved model reads only these channels from a table.
        channels, fleet = tuple(self.context.features.channels_), _enough(training).own
        if channels != fleet.channels:
            columns = [fleet.channels.index(name) for name in channels]
            fleet = replace(fleet, values=fleet.values[:, columns], channels=channels)
        layout = self.context.schema.layout
        wear = layout.get("wear")
        if wear and not (wear := next((c for c in channels if key(c) == key(wear)), None)):
            raise NothingToLearn(
                f"'{layout['wear']}' (data.wear) is constant or is not among the channels, so its "
                "path cannot be followed. Check data.channels, data.exclude and features.channels."
            )
        self.path.fit(fleet, wear, layout.get("limit"))
        self.has_limit_, self.has_failures_ = bool(wear), bool(fleet.failed.any())
        longest = max(2 * self.path.usual_life, self.context.follow_up.longest_)
        self.longest_ = float(min(longest, self.context.cap))

    def cross_fit(self, training: Training) -> None:
        training = _enough(training)
        try:
            super().cross_fit(training)
        except NothingToLearn:
            self.fit(training)
            raise NothingToLearn(
                "The trend or the failures rest on too few units to be found with a fold held out. "
                "Add units, or use model=wear_path uncertainty=none."
            ) from None
        if not self.has_limit_:
            index = self.path.index
            level = index.as_read(self.path.threshold.median)
            log.info("Wear is read from %s. Lives end at about %.3g.", index.name, level)

    def forecast(self, fleet: Fleet, rows: Array) -> SurvivalCurve:
        times = self.times
        alive = at_rows(partial(self.path.survival, times=times[1:]), fleet, rows, "Following wear")
        hazard = -np.log(alive.clip(1e-30, 1))
        hazard = np.maximum.accumulate(hazard, axis=1) + ending(times)[1:]
        curve = np.pad(hazard.astype(np.float32), ((0, 0), (1, 0)))
        return SurvivalCurve(times, curve, self.context.cap)

    @property
    def times(self) -> Array:
        return time_grid(self.longest_)

    def figures(self) -> dict[str, float]:
        low, high = self.path.threshold.of_new_units(0.05, 0.95)
        return {"wear/channels": len(self.path.index.channels_), "wear/level_spread": high - low}

    def warnings(self, level: float) -> list[str]:
        text = (
            f"Lives end at levels of {self.path.index.name} that differ by more than the wear of a "
            "whole life, so its path says little. Compare with model=age_only."
        )
        return [text] * (self.figures()["wear/level_spread"] > 1)

    def caveats(self, fleet: Fleet, rows: Array) -> dict[str, Array]:
        everywhere, threshold = np.ones(len(rows), dtype=bool), self.path.threshold
        if not self.has_failures_:
            return {"no unit has reached the limit, so the trend is assumed to go on": everywhere}
        if not self.has_limit_ and threshold.median > threshold.seen_:
            return {"the risk is extended past the wear that training units reached": everywhere}
        return {}

    def fan(
        self,
        fleet: Fleet,
        row: int,
        levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
        points: int = 40,
    ) -> Fan:
        """For the unit of this row, until its life has ended with the chance `max(levels)`."""
        unit, index = fleet.unit_of_row[row], self.path.index
        rows = np.array([fleet.position[row]])
        fleet = fleet.select(np.array([unit]))
        ahead = np.linspace(0, self.forecast(fleet, rows).quantile(max(levels))[0], points)
        limit = 1.0 if self.has_limit_ else self.path.threshold.median
        quantiles = self.path.wear_quantiles(fleet, rows[0], ahead, levels, 1.25 * limit)
        ages, wear = (x[: rows[0] + 1] for x in (fleet.time, index(fleet)))
        wear, quantiles, limit = (index.as_read(x) for x in (wear, quantiles, limit))
        return Fan(index.name, ages, wear, ages[-1] + ahead, quantiles, float(limit))


def _enough(training: Training) -> Training:
    """Of a fleet with over twice that much, an even share of the failed and the running units."""
    fleet = training.fleet
    share = max(ENOUGH_ROWS / len(fleet.time), ENOUGH_FAILURES / max(fleet.failed.sum(), 1))
    if share >= 0.5:
        return training
    groups = (np.flatnonzero(fleet.failed == state) for state in (True, False))
    return training.among(np.union1d(*(evenly(g, round(share * len(g))) for g in groups)))

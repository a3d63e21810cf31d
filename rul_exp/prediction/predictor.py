"""A fitted model, with all that it takes to read a table and to forecast its units."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

import rul_exp
from rul_exp._compat.predictor import ReleasedPredictor, takes_released_arguments
from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.table import read_like
from rul_exp.features import Features, Novelty
from rul_exp.forecast import Forecast
from rul_exp.losses import LifeScale
from rul_exp.models import Model, Query
from rul_exp.models.modes import FailureModes
from rul_exp.models.recipe import Recipe
from rul_exp.models.repairs import TrendRenewal
from rul_exp.parts import build
from rul_exp.prediction.baseline import Baseline
from rul_exp.prediction.costs import Costs


@takes_released_arguments
@dataclass(repr=False)
class Predictor(ReleasedPredictor):
    """A fitted `Model` of any kind, with all that it takes to read a table and forecast its units.

    `rul_exp.fit` and `rul_exp.load` return one.
    """

    recipe: Recipe
    #: The fitted model itself.
    model: Model
    novelty: Novelty
    #: How the training fleet read and fared. A model of format 1 has none.
    baseline: Baseline | None = None
    #: The maintenance costs that it was trained with, if they were not the defaults.
    costs: Costs | None = None
    #: The metrics of its run, if it came from `rul_exp.fit` or was loaded from a run.
    metrics: dict[str, float] = field(default_factory=dict)
    #: With `data.mode`: how the model's chance of failure divides among the modes.
    modes: FailureModes | None = None
    #: For machines that are repaired: the lives after the one that the model forecasts.
    renewal: TrendRenewal | None = None

    def __repr__(self) -> str:
        return f"<Predictor: {self.model.name}, {len(self.features.channels_)} channels>"

    def predict(
        self,
        table: pd.DataFrame,
        level: float = 0.9,
        horizon: float | Sequence[float] | None = None,
        risk: float | None = None,
        every_row: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """Each unit's remaining life, most urgent unit first. See `rul_exp.predict`."""
        return rul_exp.predict(self, table, level, horizon, risk, every_row, **options)

    def evaluate(self, table: pd.DataFrame, *overrides: str, **options: Any) -> dict[str, float]:
        """The metrics on a table whose lives are known. See `rul_exp.evaluate`."""
        return rul_exp.evaluate(self, table, *overrides, **options)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a model for `rul_exp.load` and the commands. Only an earlier one is replaced."""
        rul_exp.save(self, folder)

    def read(
        self,
        table: Path | pd.DataFrame,
        options: dict[str, Any] | None = None,
        labelled: bool = False,
    ) -> Fleet:
        """A table, read as the training data was. `options` are `data.*` overrides."""
        return read_like(table, self.schema, self.features.channels_, options or {}, labelled)

    def forecast(self, fleet: Fleet, rows: Array | None = None) -> Forecast:
        """The forecast at these rows (default: all)."""
        return self.stages(fleet, np.arange(len(fleet.time)) if rows is None else rows)[1]

    def stages(
        self, fleet: Fleet, rows: Array, features: Array | None = None, fold: Array | None = None
    ) -> tuple[Forecast, Forecast]:
        """The model's uncalibrated forecast at these rows, and the finished one.

        That has the life law's tail past the follow-up. At a row without readings it is the
        forecast at the last row with some, given that the unit has lasted since. `features` are the
        fleet's, if they are at hand. With `fold` (U,), training units are forecast out of fold.
        """
        follow_up = self.follow_up
        source = rows if follow_up is None else follow_up.last_read(fleet, rows)
        known = {} if features is None else {self.features: features}
        raw, forecast = self.model.stages(Query(fleet, source, fold, known))
        if follow_up is None:
            return raw, forecast
        ages = fleet.time[source]
        if not self.model.extrapolates:
            forecast = follow_up.with_tail(forecast, ages)
        return raw, follow_up.after(forecast, ages, fleet.time[rows] - ages)

    def costs_with(self, options: dict[str, Any] | None) -> Costs | None:
        """The model's costs, changed by these `maintenance.*` options; None if there are none."""
        if not options:
            return None
        return build("maintenance", asdict(self.costs or Costs()) | options, Costs)

    @property
    def schema(self) -> Schema:
        return self.model.context.schema

    @property
    def features(self) -> Features:
        return self.model.context.features

    @property
    def life(self) -> LifeScale:
        return self.model.context.life

    @property
    def seed(self) -> int:
        return self.model.context.seed

    @property
    def follow_up(self) -> FollowUp | None:
        """How long the training units were watched. A model of format 1 does not know."""
        follow_up = self.model.context.follow_up
        return follow_up if hasattr(follow_up, "law_") else None

    @property
    def failures_are_rare(self) -> bool:
        """Whether most training units outlived their records, so that lives are extrapolated."""
        return bool(self.baseline and self.baseline.rare_)

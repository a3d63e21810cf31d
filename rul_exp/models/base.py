"""The contract of a model."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.blocks import WHOLE_ROWS
from rul_exp.errors import NothingToLearn, Unsound
from rul_exp.features import Features, Trends
from rul_exp.forecast import Distribution, Forecast, SurvivalCurve
from rul_exp.forecast.curve import ending
from rul_exp.models.context import Context
from rul_exp.parts import Fitted

if TYPE_CHECKING:
    from rul_exp.models.training import Training


@dataclass
class Query:
    """The rows of a fleet that are to be forecast. It computes each kind of input only once."""

    fleet: Fleet
    rows: Array
    #: (U,) for training units, the fold of each. They are then forecast out of fold.
    fold: Array | None = None
    known_inputs: dict[Features, Array] = field(default_factory=dict)
    known_trends: Array | None = None

    @property
    def age(self) -> Array:
        return self.fleet.time[self.rows]

    @property
    def fold_of_row(self) -> Array:
        fold = np.zeros(len(self.fleet), dtype=int) if self.fold is None else self.fold
        return fold[self.fleet.unit_of_row[self.rows]]

    def inputs(self, features: Features) -> Array:
        """(N, F) at every row of the fleet, since a window reaches back."""
        if features not in self.known_inputs:
            self.known_inputs[features] = features.transform(self.fleet)
        return self.known_inputs[features]

    def inputs_at_rows(self, features: Features) -> Array:
        """(len(rows), F), for a model that needs no window."""
        if features in self.known_inputs or len(self.fleet.time) <= WHOLE_ROWS:
            return self.inputs(features)[self.rows]
        return features.at(self.fleet, self.rows)

    def trends(self, trends: Trends) -> Array:
        """(len(rows), F)"""
        if self.known_trends is None:
            self.known_trends = trends.at(self.fleet, self.rows)
        return self.known_trends

    def take(self, places: Array) -> "Query":
        trends = None if self.known_trends is None else self.known_trends[places]
        return replace(self, rows=self.rows[places], known_trends=trends)

    def by_fold(self) -> list[tuple[int, Array]]:
        """Each fold, with the places in `rows` that belong to it."""
        fold = self.fold_of_row
        return [(int(k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


class Model(Fitted, ABC):
    """Learns from a fleet, and forecasts the remaining life at rows of any fleet.

    A subclass needs `fit` and `forecast`. It is built with the options of its YAML file, and keeps
    what it learns in attributes that end in an underscore, which are saved. The other methods have
    defaults, and are there for a model that can do their work better or more cheaply.
    """

    #: Set by the pipeline before `fit`, and again when the model is loaded.
    context: Context
    #: Whether `fit` knows that the last row of a running unit is no failure.
    handles_censoring: ClassVar[bool] = True
    needs_failures: ClassVar[bool] = True
    #: Whether `fit` heeds `Fleet.count`, `Fleet.failed_after` and the laws of `data.stress`.
    handles_life_data: ClassVar[bool] = False
    #: Whether it may instead be given one likely age for a failure between two inspections.
    takes_imputed_failures: ClassVar[bool] = False
    #: Whether its forecasts hold past the follow-up. If not, the life law takes over there.
    extrapolates = False
    #: Whether it trains by gradients, which keeps one core busy and needs the main thread.
    trains_network = False

    def __init__(self) -> None:
        pass

    @abstractmethod
    def fit(self, training: "Training") -> None:
        """Learn from `training.own`, the training units."""

    @abstractmethod
    def forecast(self, fleet: Fleet, rows: Array) -> Forecast:
        """The forecast at these rows. Each may depend on its unit's rows up to it, and no other."""

    def cross_fit(self, training: "Training") -> None:
        """`fit`, and also prepare to forecast the training units out of fold."""
        self.by_fold = [
            copy.deepcopy(self, {id(self.context): self.context}) for _ in training.folds
        ]
        for fold, model in enumerate(self.by_fold):
            model.fit(training.without(fold))
        self.fit(training)

    def stages(self, query: Query) -> tuple[Forecast, Forecast]:
        """The forecast before any calibration, and the finished one."""
        if query.fold is None:
            forecast = self.forecast(query.fleet, query.rows)
        else:
            times = self.times
            hazard = np.empty((len(query.rows), len(times)), dtype=np.float32)
            for fold, places in query.by_fold():
                part = self.by_fold[fold].forecast(query.fleet, query.rows[places])
                if not isinstance(part, Distribution):
                    raise Unsound(f"{self.name} gives no distribution. Use uncertainty=none.")
                hazard[places] = SurvivalCurve.of(part, times).cumulative_hazard + ending(times)
            forecast = SurvivalCurve(times, hazard, self.context.cap)
        return forecast, forecast

    def check(self, fleet: Fleet) -> None:
        """Raise a UsageError, before anything is fitted, if it cannot learn from this fleet."""
        if (censored := int((~fleet.failed).sum())) and not self.handles_censoring:
            raise Unsound(
                f"{censored} training units are censored, and {self.name} would take that for "
                "failure. Use model=blend or model=survival_forest."
            )
        if self.needs_failures and not (fleet.failed & (fleet.end > fleet.entry)).any():
            raise NothingToLearn(
                f"None of the {len(fleet)} training units has failed, so {self.name} can learn "
                "nothing about when they do. Check data.event, or set a wear limit with data.wear "
                "and data.limit and use model=blend or model=wear_path."
            )

    def suits(self, fleet: Fleet) -> bool:
        """Whether it is worth a place in a blend for this fleet."""
        return True

    @property
    def name(self) -> str:
        """What messages call it."""
        return type(self).__name__

    @property
    def times(self) -> Array:
        """(K,) a grid that resolves its forecasts."""
        return self.context.times

    @property
    def basis(self) -> str | None:
        """The law of life that its forecasts follow, if they follow one."""
        return None

    def parts(self) -> list["Model"]:
        """Itself and the models that it is made of."""
        return [self]

    def share(self, part: "Model") -> float:
        """How much of its forecasts comes from this one of its `parts`, from 0 to 1."""
        return 1.0

    def figures(self) -> dict[str, float]:
        """Fitted numbers, by metric key."""
        return {}

    def warnings(self, level: float) -> list[str]:
        """Why no interval at this level can be trusted, if that is so."""
        return []

    def caveats(self, fleet: Fleet, rows: Array) -> dict[str, Array]:
        """Sentences on doubtful forecasts, each with the (len(rows),) mask of where it holds."""
        return {}

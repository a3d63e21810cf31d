"""Fitted features, networks and calibrator as one map from a Fleet to a Forecast."""

import logging
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy import ndarray as Array

import rul_exp
from rul_exp.answering.advice import Question
from rul_exp.answering.costs import Costs
from rul_exp.answering.norms import Norms
from rul_exp.answering.outlook import Outlook, caveats_of, outlook, replace_within, warnings
from rul_exp.blend import Blend
from rul_exp.calibration import Calibrator
from rul_exp.calibration.evidence import Evidence
from rul_exp.data import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.table import Cells, fleet_like, read_like
from rul_exp.features import Features, Novelty
from rul_exp.forecast import Distribution, Forecast, Mixture
from rul_exp.losses import LifeScale, Loss
from rul_exp.networks import Network
from rul_exp.networks.member import Member
from rul_exp.networks.windows import Windows
from rul_exp.parts import Spec, build
from rul_exp.uncertainty import Uncertainty

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """The spec of each part: all it takes to build an untrained Predictor."""

    features: Spec
    model: Spec
    loss: Spec
    uncertainty: Spec
    calibrator: Spec
    blend: Spec | None = None

    def make_features(self) -> Features:
        return build("features", self.features, Features)  # type: ignore[type-abstract]

    def make_member(self, n_inputs: int, life: LifeScale) -> Member:
        loss = build("loss", self.loss, Loss, life=life)  # type: ignore[type-abstract]
        network = build("model", self.model, Network, n_inputs=n_inputs, n_outputs=loss.n_outputs)
        return Member(network, loss)

    def make_uncertainty(self) -> Uncertainty:
        return build("uncertainty", self.uncertainty, Uncertainty)

    def make_calibrator(self) -> Calibrator:
        return build("calibrator", self.calibrator, Calibrator)

    def make_blend(self) -> Blend | None:
        return None if self.blend is None else build("blend", self.blend, Blend)


@dataclass(repr=False)
class Predictor:
    recipe: Recipe
    schema: Schema
    life: LifeScale
    n_inputs: int
    features: Features
    members: list[Member]
    uncertainty: Uncertainty
    calibrator: Calibrator
    novelty: Novelty
    seed: int
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    #: None in format 1.
    evidence: Evidence | None = None
    blend: Blend | None = None
    norms: Norms | None = None
    #: Those of its training, if they were not the defaults.
    costs: Costs | None = None
    #: Those of its run, if it came from `rul_exp.fit` or was loaded from a run.
    metrics: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        kind = "Blend" if self.blend else self.recipe.model["_target_"].rpartition(".")[2]
        return f"<Predictor: {kind}, {len(self.features.channels_)} channels>"

    def predict(
        self,
        table: pd.DataFrame,
        level: float = 0.9,
        horizon: float | None = None,
        risk: float | None = None,
        every_row: bool = False,
        *,
        costs: dict[str, float] | None = None,
        data: dict[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Each unit's remaining life at its last row, most urgent unit first.

        `table` has the columns that the model was trained on, in any order, and each unit's whole
        history. `level` is that of `lower` and `upper`. `horizon` adds the probability of failure
        within that time, and `risk` the latest time to act at that probability of failure.
        `costs` are `maintenance.*` options, which add the replacement time of least expected cost.
        `data` are `data.*` options, such as a `register`. Neither has its prefix.
        """
        question = Question(level, horizon, risk, every_row, self.costs_with(costs))
        question.check(self.life.cap)
        return self.advise(self.read(table, data), question)

    def evaluate(
        self,
        table: pd.DataFrame,
        *overrides: str,
        data: dict[str, Any] | None = None,
        out: str | PathLike[str] | None = None,
        track: bool = False,
    ) -> dict[str, float]:
        """The metrics on a table whose lives are known. See `rul_exp.evaluate`."""
        return rul_exp.evaluate(self, table, *overrides, data=data, out=out, track=track)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a model for `rul_exp.load` and the commands. Only an earlier one is replaced."""
        from rul_exp.answering.storage import save_alone

        save_alone(self, Path(folder).expanduser())

    def costs_with(self, options: dict[str, Any] | None) -> Costs | None:
        """The model's costs, changed by these `maintenance.*` options; None if there are none."""
        if not options:
            return None
        return build("maintenance", asdict(self.costs or Costs()) | options, Costs)

    @property
    def failures_are_rare(self) -> bool:
        """Whether most training units outlived their records, so that lives are extrapolated."""
        return bool(self.norms and self.norms.rare_)

    def read(
        self,
        table: Path | pd.DataFrame,
        options: dict[str, Any] | None = None,
        labelled: bool = False,
    ) -> Fleet:
        """A table, read as the training data was. `options` are `data.*` overrides."""
        return read_like(table, self.schema, self.features.channels_, options or {}, labelled)

    def answer(self, cells: Cells, question: Question) -> pd.DataFrame:
        """`predict`, for cells from any source."""
        return self.advise(fleet_like(cells, self.schema, self.features.channels_), question)

    def advise(self, fleet: Fleet, question: Question) -> pd.DataFrame:
        """`predict`, for a table that has been read."""
        return self.outlook(fleet, question).table

    def outlook(self, fleet: Fleet, question: Question) -> Outlook:
        return outlook(self, fleet, question)

    def replace_within(self, forecast: Forecast, costs: Costs) -> Array:
        return replace_within(self, forecast, costs)

    def warnings(self, levels: list[float]) -> list[str]:
        return warnings(self, levels)

    def caveats(
        self, fleet: Fleet, rows: Array, forecast: Forecast, question: Question, novel: Array
    ) -> Array:
        return caveats_of(self, fleet, rows, forecast, question, novel)

    def forecast(self, fleet: Fleet, rows: Array | None = None) -> Forecast:
        """The forecast at these rows (default: all)."""
        return self.stages(fleet, np.arange(len(fleet.time)) if rows is None else rows)[1]

    def stages(
        self, fleet: Fleet, rows: Array, features: Array | None = None, fold: Array | None = None
    ) -> tuple[Forecast, Forecast]:
        """The networks' own forecast at these rows, and the finished one.

        That is calibrated, blended and given its tail. At a row without readings it is the forecast
        at the last row with some, given that the unit has lasted since. With `fold` (U,), the
        units are training ones, and each is forecast by the members that left it out.
        """
        source = rows if self.evidence is None else self.evidence.last_read(fleet, rows)
        raw = self.pool(self.draws_by_fold(fleet, source, features, fold))
        forecast = self.calibrator.apply(raw)
        if self.evidence is None:
            return raw, forecast
        if self.blend:
            assert isinstance(forecast, Distribution)
            forecast = self.blend.forecast(forecast, fleet, source, self.evidence, fold)
        ages = fleet.time[source]
        forecast = self.evidence.with_tail(forecast, ages)
        return raw, self.evidence.after(forecast, ages, fleet.time[rows] - ages)

    def draws_by_fold(
        self, fleet: Fleet, rows: Array, features: Array | None, fold: Array | None
    ) -> Array:
        """`draws`; with `fold` (U,), only that of the member which left each row's unit out."""
        features = self.features.transform(fleet) if features is None else features
        if fold is None:
            return self.draws(fleet, rows, features)
        member = fold[fleet.unit_of_row[rows]]
        draws = [self.draws(fleet, rows[member == k], features, k) for k in np.unique(member)]
        return np.concatenate(draws, axis=1)[:, np.argsort(np.argsort(member, kind="stable"))]

    def draws(
        self,
        fleet: Fleet,
        rows: Array | None = None,
        features: Array | None = None,
        only: int | None = None,
    ) -> Array:
        """(D, N, P) the loss's parameters from every member, or from member number `only`."""
        features = self.features.transform(fleet) if features is None else features
        windows = Windows.of(fleet, features).to(self.device)
        at = torch.as_tensor(np.arange(len(features)) if rows is None else rows, device=self.device)
        seeds = np.random.SeedSequence(self.seed).generate_state(self.uncertainty.samples).tolist()
        draws = []
        for member in self.members if only is None else [self.members[only]]:
            member.to(self.device)
            draws.append(member.predict(member.windows(windows), at, seeds).cpu().double())
            member.cpu()
        return torch.cat(draws).numpy()

    def pool(self, draws: Array) -> Forecast:
        """The uncalibrated forecast that these draws make."""
        loss = self.members[0].loss
        forecast = loss.forecast(draws)
        if self.uncertainty.out_of_fold:
            # The calibrator saw one member per row. A mixture would be wider than what it
            # corrects, and would over-cover.
            averaged = loss.forecast(draws.mean(axis=0, keepdims=True))
            averaged.parts = forecast.parts
            return averaged
        if self.uncertainty.moment_matching and isinstance(forecast, Mixture):
            return forecast.moment_matched()
        return forecast

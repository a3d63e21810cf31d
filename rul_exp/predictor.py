"""Fitted features, networks and calibrator as one map from a Fleet to a Forecast."""

import logging
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import torch
from numpy import ndarray as Array

from rul_exp.advice import Question, advise
from rul_exp.calibration import Calibrator
from rul_exp.data import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.table import Cells, Dialect, fleet_like
from rul_exp.features import Features, Novelty
from rul_exp.forecast import Forecast, Mixture
from rul_exp.losses import LifeScale, Loss
from rul_exp.networks import Network
from rul_exp.parts import Spec, build
from rul_exp.training.member import Member
from rul_exp.training.windows import Windows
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


@dataclass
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

    def predict(
        self,
        table: pd.DataFrame,
        level: float = 0.9,
        horizon: float | None = None,
        risk: float | None = None,
        every_row: bool = False,
    ) -> pd.DataFrame:
        """Each unit's remaining life at its last row, most urgent unit first.

        `table` has the columns that the model was trained on, in any order, and each unit's whole
        history. `level` is that of `lower` and `upper`. `horizon` adds the probability of failure
        within that time, and `risk` the latest time to act at that probability of failure.
        """
        cells = Cells.of_frame(table, Dialect(**self.schema.reading))
        return self.answer(cells, Question(level, horizon, risk, every_row))

    def answer(self, cells: Cells, question: Question) -> pd.DataFrame:
        """`predict`, for a table from any source."""
        question.check(self.life.cap)
        fleet = fleet_like(cells, self.schema, self.features.channels_)
        rows = np.arange(len(fleet.time)) if question.every_row else fleet.last_rows
        features = self.features.transform(fleet)
        forecast = self.calibrator.apply(self.pool(self.draws(fleet, rows, features)))
        for level in question.levels():
            if caveat := self.calibrator.caveat(level):
                log.warning(caveat)
        novel = self.novelty.is_novel(features[rows])
        return advise(fleet, rows, forecast, novel, question, self.schema)

    def forecast(self, fleet: Fleet, rows: Array | None = None) -> Forecast:
        """The calibrated forecast at these rows (default: all)."""
        return self.calibrator.apply(self.pool(self.draws(fleet, rows)))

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

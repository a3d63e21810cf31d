"""What the models of one run share."""

from dataclasses import dataclass, field

import numpy as np
import torch

from rul_exp.calibration.follow_up import FollowUp
from rul_exp.data import Fleet, Labels
from rul_exp.data.schema import Schema
from rul_exp.features import Features, Trends
from rul_exp.losses import LifeScale


@dataclass
class Context:
    """Facts of the training fleet that are learnt once, before any model, and are saved once."""

    #: The fitted `features` of the config. Their `transform(fleet)` gives a model's inputs.
    features: Features
    schema: Schema = field(default_factory=Schema)
    life: LifeScale = LifeScale()
    seed: int = 0
    follow_up: FollowUp = field(default_factory=FollowUp)
    #: The inputs of the learners. They are fitted only if a model asks for `Training.sample`.
    trends: Trends = field(default_factory=Trends)
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))

    def fit(self, fleet: Fleet, units: np.ndarray, cap: float, scale_labels: bool) -> None:
        """Learn `life` and `follow_up` from these units of the fleet."""
        labels = Labels.of(fleet, cap, fleet.rows_of(units))
        self.life = LifeScale.of(labels, fleet.step, scale_labels)
        self.follow_up.fit(fleet.select(np.sort(units)), self.features.signals, cap)

    @property
    def cap(self) -> float:
        """`data.cap`, or infinity. Every forecast is built with it."""
        return self.life.cap

    @property
    def times(self) -> np.ndarray:
        """(K,) the grid on which unlike forecasts are compared and mixed."""
        return self.follow_up.times

"""The pipeline: data, features, model and loss, uncertainty, calibrator, evaluation."""

import logging
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy import ndarray as Array
from threadpoolctl import threadpool_limits

from rul_exp.data import Dataset, Fleet
from rul_exp.data.inspections import imputed
from rul_exp.data.modes import failures_by_mode
from rul_exp.data.recurrence import is_repaired
from rul_exp.errors import UsageError
from rul_exp.evaluation.evaluate import Evaluation
from rul_exp.evaluation.judged import Judged
from rul_exp.features import Features, Novelty
from rul_exp.fitting.assessment import assess, validation
from rul_exp.fitting.life_data import adapted
from rul_exp.fitting.plan import Plan
from rul_exp.fitting.reloading import check_reloading
from rul_exp.fitting.soundness import check_data, check_parts
from rul_exp.models import Context, Model, Training
from rul_exp.models.modes import FailureModes
from rul_exp.models.repairs import TrendRenewal
from rul_exp.models.split import Split
from rul_exp.models.training import MOST_INPUT_ROWS
from rul_exp.prediction.baseline import Baseline
from rul_exp.prediction.costs import Costs
from rul_exp.prediction.predictor import Predictor
from rul_exp.training.cpu import release_memory
from rul_exp.training.session import Curve, EpochLogger, Session

log = logging.getLogger(__name__)

# More rows than these add time and no precision.
MOST_NOVELTY_ROWS = 50_000


@dataclass
class Experiment:
    """All that can be checked before training has been, once one of these exists."""

    plan: Plan
    dataset: Dataset
    split: Split
    features: Features
    other_fleets: dict[str, Fleet]
    #: For those of `other_fleets` that are read on a scale of their own.
    other_features: dict[str, Features] = field(default_factory=dict)

    @classmethod
    def prepare(cls, plan: Plan) -> "Experiment":
        check_parts(plan)
        plan, dataset = adapted(plan, plan.source.load(plan.split_seed))
        check_data(plan, dataset)
        if dataset.train.count is None:
            split = Split.of(dataset.train, plan)
        else:
            pieces, split = Split.of_counts(dataset.train, plan)
            dataset = replace(dataset, train=pieces)
        features = plan.recipe.make_features()
        features.fit(dataset.train.select(np.sort(split.train)))
        others = {name: s.load(plan.split_seed) for name, s in plan.other_sources.items()}
        for other in others.values():
            other.test.readings(features.channels_, np.arange(0))
        scales = {name: _own_scale(name, others[name], plan, features) for name in plan.own_scale}
        return cls(plan, dataset, split, features, {n: d.test for n, d in others.items()}, scales)

    def fit(
        self, checkpoints: Path, on_epoch: EpochLogger | None = None
    ) -> tuple[Predictor, dict[str, Curve]]:
        """Train and calibrate. The test units are not read."""
        plan, split = self.plan, self.split
        device = plan.hardware.device
        context = Context(self.features, self.dataset.schema, seed=plan.seed, device=device)
        model, fleet = plan.recipe.make_model(context), self.dataset.train
        if fleet.failed_after is not None and model.takes_imputed_failures:
            fleet = imputed(fleet)
        context.fit(fleet, split.train, plan.cap, plan.fit.scale_labels)
        session = Session("training", plan.seed, plan.fit, plan.hardware, checkpoints, on_epoch)
        training = Training(
            fleet, split, context, session, calibration_range=plan.calibration_range
        )
        training.compute_inputs()
        # These matrices are too small for threads, whose waiting would stall on a busy machine.
        with threadpool_limits(1, "blas"), warnings.catch_warnings():
            (model.cross_fit if split.out_of_fold else model.fit)(training)
            predictor = self._predictor(model, training)
        check_reloading(model, plan.recipe, training.own)
        for warning in model.warnings(0.9):
            log.warning(warning)
        return predictor, training.curves

    def _predictor(self, model: Model, training: Training) -> Predictor:
        """The fitted model, with what is learnt of the fleet whichever model it is."""
        plan, dataset, fleet = self.plan, self.dataset, training.fleet
        novelty, baseline = Novelty(), Baseline()
        novelty.fit(*training.own_inputs(MOST_NOVELTY_ROWS))
        baseline.fit(training.own, self.features, dataset.schema, dataset.simulated)
        costs = None if plan.costs == Costs() else plan.costs
        predictor = Predictor(plan.recipe, model, novelty, baseline, costs)
        if len(failures_by_mode(fleet)):
            predictor.modes = FailureModes()
            predictor.modes.fit(fleet, self.features)
        if is_repaired(fleet):
            predictor.renewal = TrendRenewal()
            predictor.renewal.learn(fleet)
        return predictor

    def evaluate(self, predictor: Predictor) -> Evaluation:
        self._make_room()
        result = assess(self, predictor)
        self._make_room()
        return result

    def _make_room(self) -> None:
        if len(self.dataset.train.time) > MOST_INPUT_ROWS:
            self.dataset.train.forget_rows()
            release_memory()

    def validation(self, predictor: Predictor) -> tuple[Judged, Judged]:
        return validation(self, predictor)

    def held_out(self, predictor: Predictor, units: Array) -> Judged:
        """The uncalibrated forecast for `units` or, under k-fold, the out-of-fold one."""
        fleet, fold = self.split.held_out(self.dataset.train, units, bool(len(self.dataset.test)))
        raw = predictor.stages(fleet, np.arange(len(fleet.time)), fold=fold)[0]
        return Judged.at_every_row(fleet, raw)


def _own_scale(name: str, other: Dataset, plan: Plan, ours: Features) -> Features:
    """The same features, fitted to the other fleet's training units."""
    if len(other.train):
        theirs = plan.recipe.make_features()
        # A channel that varies only in the other fleet has no place among the model's inputs.
        read = np.isin(other.train.channels, ours.channels_)
        theirs.fit(replace(other.train, values=other.train.values * read))
        one = other.test.select(np.arange(1))
        same_shape = theirs.transform(one).shape == ours.transform(one).shape
        if same_shape and theirs.signals == ours.signals:
            return theirs
    raise UsageError(
        f"ood.{name}.own_scale needs training units in that fleet, in which the same channels vary "
        "as in the model's. Lower its test_fraction, name features.channels, or set it to false."
    )

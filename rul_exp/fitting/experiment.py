"""The pipeline: data, features, model and loss, uncertainty, calibrator, evaluation."""

import importlib
import logging
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch
from numpy import ndarray as Array
from threadpoolctl import threadpool_limits

from rul_exp.answering.costs import Costs
from rul_exp.answering.norms import Norms
from rul_exp.answering.predictor import Predictor
from rul_exp.blend import Blend
from rul_exp.calibration import CalibrationSet
from rul_exp.calibration.evidence import Evidence
from rul_exp.data import Dataset, Fleet, Labels
from rul_exp.data.fleet import evenly
from rul_exp.errors import UsageError
from rul_exp.evaluation.evaluate import Evaluation
from rul_exp.evaluation.judged import Judged
from rul_exp.features import Features, Novelty
from rul_exp.fitting.assessment import assess, validation
from rul_exp.fitting.background import beside
from rul_exp.fitting.plan import Plan
from rul_exp.fitting.soundness import check_data, check_parts
from rul_exp.fitting.split import MOST_HELD_OUT_ROWS, Split  # noqa: F401
from rul_exp.forecast import Distribution, Forecast
from rul_exp.losses import LifeScale
from rul_exp.networks.windows import Windows
from rul_exp.training.session import Curve, EpochLogger, Session

if TYPE_CHECKING:
    from rul_exp.training.trainer import MemberTrainer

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
        dataset = plan.source.load(plan.split_seed)
        split = Split.of(dataset.train, plan)
        check_data(plan, dataset)
        features = plan.recipe.make_features()
        features.fit(dataset.train.select(np.sort(split.train)))
        others = {name: s.load(plan.split_seed) for name, s in plan.other_sources.items()}
        for other in others.values():
            other.test.readings(features.channels_)
        scales = {name: _own_scale(name, others[name], plan, features) for name in plan.own_scale}
        return cls(plan, dataset, split, features, {n: d.test for n, d in others.items()}, scales)

    def fit(
        self, checkpoints: Path, on_epoch: EpochLogger | None = None
    ) -> tuple[Predictor, dict[str, Curve]]:
        """Train and calibrate. The test units are not read."""
        plan, split, fleet = self.plan, self.split, self.dataset.train
        fit = plan.fit.for_units(len(split.train))
        session = Session("training", plan.seed, fit, plan.hardware, checkpoints, on_epoch)
        windows = Windows.of(fleet, self.features.transform(fleet))
        evidence = Evidence()
        evidence.fit(fleet.select(np.sort(split.train)), self.features.signals, plan.cap)
        blend, trained = plan.recipe.make_blend(), Future[Predictor]()
        # These matrices are too small for threads, whose waiting would stall on a busy machine.
        with threadpool_limits(1, "blas"), warnings.catch_warnings():
            finish = self._start_blend(blend, evidence, windows.features.numpy(), trained)
            try:
                from rul_exp.training.trainer import MemberTrainer

                trainer = MemberTrainer(
                    fleet, windows, plan.cap, split.member_train, split.member_val, session
                )
                predictor = self._train(trainer, evidence)
                self._calibrate(predictor, trainer)
                trained.set_result(predictor)
            finally:
                trained.cancel()
            finish()
        predictor.blend = blend
        return predictor, trainer.curves

    def _train(self, trainer: "MemberTrainer", evidence: Evidence) -> Predictor:
        plan, fleet, recipe = self.plan, self.dataset.train, self.plan.recipe
        inputs, rows = trainer.windows.features.numpy(), fleet.rows_of(self.split.train)
        life = LifeScale.of(Labels.of(fleet, plan.cap, rows), fleet.step, plan.fit.scale_labels)
        novelty, sample = Novelty(), evenly(rows, MOST_NOVELTY_ROWS)
        novelty.fit(inputs[sample], fleet.unit_of_row[sample])
        norms, own = Norms(), fleet.select(np.sort(self.split.train))
        norms.fit(own, self.features, self.dataset.schema, self.dataset.simulated)
        return Predictor(
            recipe=recipe,
            schema=self.dataset.schema,
            life=life,
            n_inputs=inputs.shape[1],
            features=self.features,
            members=trainer.fit(lambda: recipe.make_member(inputs.shape[1], life)),
            uncertainty=recipe.make_uncertainty(),
            calibrator=recipe.make_calibrator(),
            novelty=novelty,
            seed=plan.seed,
            device=plan.hardware.device,
            evidence=evidence,
            norms=norms,
            costs=None if plan.costs == Costs() else plan.costs,
        )

    def _calibrate(self, predictor: Predictor, trainer: "MemberTrainer") -> None:
        def fine_tune(variance_scale: float, epochs: int) -> Forecast:
            trainer.fine_tune_means(predictor.members, variance_scale, epochs)
            return self.held_out(predictor, self.split.calibration).forecast

        if not predictor.calibrator.is_identity:
            with ExitStack() as stack:
                for member in predictor.members * predictor.calibrator.needs_draws:
                    stack.enter_context(member.with_fixed_body())
                held = self.held_out(predictor, self.split.calibration)
                predictor.calibrator.fit(CalibrationSet(held.forecast, held.labels, fine_tune))
        if caveat := predictor.calibrator.caveat(0.9):
            log.warning(caveat)

    def _start_blend(
        self, blend: Blend | None, evidence: Evidence, features: Array, trained: Future[Predictor]
    ) -> Callable[[], None]:
        """The function returned completes it, once `trained` holds the calibrated networks."""
        if blend is None:
            return lambda: None
        plan, fleet, fold = self.plan, self.dataset.train, self.split.fold_of_unit()

        def network(rows: Array) -> Distribution:
            predictor = trained.result()
            draws = predictor.draws_by_fold(fleet, rows, features, fold)
            forecast = predictor.calibrator.apply(predictor.pool(draws))
            assert isinstance(forecast, Distribution)
            return forecast

        # Here, since two threads that import one package can find it half made.
        for module in ("sklearn.tree", "scipy.optimize"):
            importlib.import_module(module)
        return beside(
            lambda: blend.fit(fleet, fold, self.features, network, evidence, plan.cap, plan.seed),
            now=torch.get_num_threads() > 1,
        )

    def evaluate(self, predictor: Predictor) -> Evaluation:
        return assess(self, predictor)

    def validation(self, predictor: Predictor) -> tuple[Judged, Judged]:
        return validation(self, predictor)

    def held_out(self, predictor: Predictor, units: Array) -> Judged:
        """The uncalibrated forecast for `units` or, under k-fold, the out-of-fold one."""
        fleet, fold = self.split.held_out(self.dataset.train, units, bool(len(self.dataset.test)))
        draws = predictor.draws_by_fold(fleet, np.arange(len(fleet.time)), None, fold)
        return Judged.at_every_row(fleet, predictor.pool(draws))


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

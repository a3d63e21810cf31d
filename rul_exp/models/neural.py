"""A network with its features, loss, uncertainty method and calibrator, as one model."""

import threading
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from numpy import ndarray as Array

from rul_exp.calibration import CalibrationSet
from rul_exp.data import Fleet, Labels
from rul_exp.errors import Unsound
from rul_exp.features import Features
from rul_exp.forecast import Forecast, Mixture
from rul_exp.losses import LifeScale
from rul_exp.models.base import Model, Query
from rul_exp.models.soundness import check_network
from rul_exp.models.training import Training
from rul_exp.networks import Estimator
from rul_exp.networks.member import Member
from rul_exp.networks.windows import Windows
from rul_exp.parts import Fitted, build
from rul_exp.training.session import Session
from rul_exp.training.settings import Fit

if TYPE_CHECKING:
    from rul_exp.models.recipe import Recipe
    from rul_exp.training.trainer import MemberTrainer

# A pass moves its network between devices and seeds its dropout, so passes must not overlap.
_ONE_PASS = threading.Lock()


class NetworkModel(Model):
    """features -> `members`, each a network with its loss -> pooled draws -> calibrator.

    The network may be an `Estimator`, which fits itself. As a named member of a blend, the model
    has `own_features`, and its recipe says how it is trained.
    """

    trains_network = True

    def __init__(self, recipe: "Recipe", own_features: Features | None = None) -> None:
        self.recipe, self.own_features = recipe, own_features
        self.uncertainty, self.calibrator = recipe.make_uncertainty(), recipe.make_calibrator()
        self.members: list[Member] = []

    @property
    def features(self) -> Features:
        return self.own_features or self.context.features

    @property
    def life(self) -> LifeScale:
        return replace(self.context.life, scaled=self.scaled_)

    @property
    def name(self) -> str:
        return self.recipe.name

    def check(self, fleet: Fleet) -> None:
        check_network(self.recipe)
        super().check(fleet)
        member, censored = self.recipe.make_member(1, LifeScale()), int((~fleet.failed).sum())
        if isinstance(network := member.network, Estimator):
            if censored and not network.handles_censoring:
                raise Unsound(
                    f"{censored} training units are censored, and {self.name} would take that "
                    "for failure. Use model=blend or model=survival_forest."
                )
        elif censored and not member.loss.handles_censoring:
            raise Unsound(
                f"{censored} training units are censored, and this loss would take that for "
                "failure. Use loss=gaussian, loss=weibull, loss=hazard or loss=inverse_gaussian."
            )

    def fit(self, training: Training) -> None:
        from rul_exp.training.trainer import MemberTrainer

        fleet, split, session = training.fleet, training.split, self._session(training)
        # Before training, since there may be no such rows.
        held_out = None if self.calibrator.is_identity else Query(*training.calibration_rows())
        if self.own_features:
            self.own_features.fit(training.own)
        self.scaled_ = session.fit.scale_labels
        windows, rows = self._windows(training, session)
        self.n_inputs_, units = windows.features.shape[1], (split.member_train, split.member_val)
        trainer = MemberTrainer(fleet, windows, self.context.cap, *units, session, rows=rows)
        self.members = trainer.fit(lambda: self.recipe.make_member(self.n_inputs_, self.life))
        if held_out:
            self._calibrate(held_out, trainer)
        if not self.own_features:
            training.curves |= trainer.curves

    def cross_fit(self, training: Training) -> None:
        """Under k-fold, member k is the one that leaves out fold k."""
        self.fit(training)

    def forecast(self, fleet: Fleet, rows: Array) -> Forecast:
        return self.stages(Query(fleet, rows))[1]

    def stages(self, query: Query) -> tuple[Forecast, Forecast]:
        raw = self.pool(self.draws(query))
        return raw, self.calibrator.apply(raw)

    def draws(self, query: Query) -> Array:
        """(D, N, P) the loss's parameters: from every member, or the one that is out of fold."""
        if query.fold is None:
            return self.draws_of(self.members, query)
        folds = query.by_fold()
        draws = [self.draws_of([self.members[k]], query.take(places)) for k, places in folds]
        order = np.argsort(np.concatenate([places for _, places in folds]))
        return np.concatenate(draws, axis=1)[:, order]

    def draws_of(self, members: list[Member], query: Query) -> Array:
        device, draws = self.context.device, []
        if members[0].reads_one_row:
            windows = Windows.apart(query.inputs_at_rows(self.features)).to(device)
            rows = windows.start
        else:
            windows = Windows.of(query.fleet, query.inputs(self.features)).to(device)
            rows = torch.as_tensor(query.rows, device=device)
        seeds = np.random.SeedSequence(self.context.seed).generate_state(self.uncertainty.samples)
        with _ONE_PASS:
            for member in members:
                member.to(device)
                drawn = member.predict(member.windows(windows), rows, seeds.tolist())
                draws.append(drawn.cpu().double())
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

    def figures(self) -> dict[str, float]:
        """`fitted/` is of the kept weights. A curve's own key shows its last epoch."""
        learnt = pd.DataFrame(m.loss.figures() | m.network.figures() for m in self.members).mean()
        return {f"calibration/{k}": value for k, value in self.calibrator.figures().items()} | {
            f"fitted/{name}": float(value) for name, value in learnt.items()
        }

    def warnings(self, level: float) -> list[str]:
        return [caveat] if (caveat := self.calibrator.caveat(level)) else []

    def children(self) -> dict[str, Fitted]:
        own = {"features": self.own_features} if self.own_features else {}
        return {"calibrator": self.calibrator, **own}

    def state(self) -> dict[str, Any]:
        return super().state() | {
            f"member_{index}/{name}": tensor.cpu().numpy()
            for index, member in enumerate(self.members)
            for name, tensor in member.state_dict().items()
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for index in range(self.uncertainty.members):
            prefix = f"member_{index}/"
            own = {k.removeprefix(prefix): v for k, v in state.items() if k.startswith(prefix)}
            self.members.append(self.recipe.make_member(self.n_inputs_, self.life))
            self.members[-1].load_state_dict({k: torch.tensor(v) for k, v in own.items()})

    def _windows(self, training: Training, session: Session) -> tuple[Windows, Array | None]:
        """What it trains on, and which rows those are if they are not all.

        The drawn rows will do for a network that reads one at a time, and fewer than they are.
        """
        fleet, fit = training.fleet, session.fit
        if training.drawn and fit.steps_per_epoch:
            (rows, inputs), member = training.drawn, self.recipe.make_member(1, LifeScale())
            seen = fit.steps_per_epoch * fit.batch_size * session.hardware.max_epochs
            by_steps = not isinstance(member.network, Estimator)
            if by_steps and member.reads_one_row and seen <= len(rows):
                own = self.own_features
                return Windows.apart(own.at(fleet, rows) if own else inputs), rows
        if self.own_features or training.inputs is None:
            return Windows.of(fleet, self.features.at(fleet, np.arange(len(fleet.time)))), None
        return Windows.of(fleet, training.inputs), None

    def _session(self, training: Training) -> Session:
        session = training.session
        if own := self.recipe.training:
            hardware = replace(session.hardware, max_epochs=own["max_epochs"])
            fit, folder = build("fit", own["fit"], Fit), session.folder / own["name"]
            session = Session(session.name, session.seed, fit, hardware, folder)
        return replace(session, fit=session.fit.for_units(len(training.split.train)))

    def _calibrate(self, query: Query, trainer: "MemberTrainer") -> None:
        def fine_tune(variance_scale: float, epochs: int) -> Forecast:
            trainer.fine_tune_means(self.members, variance_scale, epochs)
            return self.pool(self.draws(query))

        with ExitStack() as stack:
            for member in self.members * self.calibrator.needs_draws:
                stack.enter_context(member.with_fixed_body())
            labels = Labels.of(query.fleet, self.context.cap, query.rows)
            self.calibrator.fit(CalibrationSet(self.pool(self.draws(query)), labels, fine_tune))

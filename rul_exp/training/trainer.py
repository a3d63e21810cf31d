"""Fitting all the members of a model: stacked, side by side, or in turn."""

import copy
import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import joblib
import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Fleet, Labels
from rul_exp.data.fleet import evenly
from rul_exp.data.spacing import resampled, time_weights
from rul_exp.losses import Targets
from rul_exp.networks import Estimator
from rul_exp.networks.member import Member
from rul_exp.networks.windows import Windows
from rul_exp.training.checkpoint import save_checkpoint
from rul_exp.training.cpu import tune_process
from rul_exp.training.loop import train
from rul_exp.training.session import Curve, Session
from rul_exp.training.settings import Fit
from rul_exp.training.tasks import MeanFineTuning, Reconstruction, Supervised

log = logging.getLogger(__name__)

# Below this many steps in all, starting processes costs more than they save.
STEPS_WORTH_A_PROCESS = 10_000
# Adam's steps do not shrink near an optimum, so at one rate the rounds would never settle.
RATE_DECAY = 0.4


@dataclass
class MemberTrainer:
    fleet: Fleet
    windows: Windows
    cap: float
    #: For each member, the units that it trains on, with any repeats, and that validate it.
    train_units: list[Array]
    val_units: list[Array]
    session: Session
    curves: dict[str, Curve] = field(default_factory=dict)
    #: The rows of `fleet` that `windows` holds, in order, if it does not hold all.
    rows: Array | None = None

    def fit(self, make_member: Callable[[], Member]) -> list[Member]:
        members = []
        for index in range(len(self.train_units)):
            torch.manual_seed(self._session(index).seed)
            members.append(make_member())
        if len(members) > 1 and self._fit_stacked(members):
            return members
        workers = self._workers(members[0])
        if workers == 1:
            results = [self._fit_one(member, index) for index, member in enumerate(members)]
        else:
            results = self._fit_side_by_side(members, workers)
        for _, curves in results:
            self.curves |= curves
        return [member for member, _ in results]

    def fine_tune_means(self, members: list[Member], variance_scale: float, epochs: int) -> None:
        """Train only the last layer of each member's mean, under a scaled variance."""
        # No decay: the other rows of the head have to stay as they are.
        fit = self.session.fit
        rounds = sum("fine_tuning" in name for name in self.curves) // len(members)
        rate = fit.fine_tuning_lr * RATE_DECAY**rounds
        fit = replace(fit, lr=rate, schedule="constant", weight_decay=0.0, keep="last")
        for index, member in enumerate(members):
            name = f"fine_tuning_{1 + sum('fine_tuning' in name for name in self.curves)}"
            member.requires_grad_(False).network.head.requires_grad_()
            task = MeanFineTuning(
                member, member.windows(self.windows), self._targets(), *self._rows([index]), fit
            )
            task.variance_scale = variance_scale
            hardware = replace(self.session.hardware, max_epochs=epochs, enable_progress_bar=False)
            seed = self._session(index).seed + len(self.curves)
            session = replace(self.session, name=name, seed=seed, fit=fit, hardware=hardware)
            self.curves[name] = train(task, session)

    def _fit_one(self, member: Member, index: int) -> tuple[Member, dict[str, Curve]]:
        session, network = self._session(index), member.network
        curves: dict[str, Curve] = {}
        rows, val_rows = self._rows([index])
        if isinstance(network, Estimator):
            self._fit_estimator(member, network, rows[0].numpy(), session)
            return member, curves
        if network.autoencoder is not None:
            first_stage = replace(
                session,
                name=f"{session.name}_autoencoder",
                fit=Fit(batch_size=128, lr=3e-3, schedule="cosine"),
                hardware=replace(session.hardware, max_epochs=network.autoencoder.epochs),
            )
            task = Reconstruction(network.autoencoder, self.windows, rows[0])
            curves[first_stage.name] = train(task, first_stage)
        windows = member.windows(self.windows)
        curves[session.name] = train(
            Supervised(member, windows, self._targets(), rows, val_rows, session.fit), session
        )
        return member, curves

    def _fit_estimator(
        self, member: Member, estimator: Estimator, rows: Array, session: Session
    ) -> None:
        if session.checkpoint.exists():
            member.load_state_dict(torch.load(session.checkpoint, weights_only=True))
            return
        log.info("Fitting %s", session.name)
        rows = rows if estimator.max_rows is None else evenly(rows, estimator.max_rows)
        windows = member.windows(self.windows).gather(torch.as_tensor(rows)).numpy()
        labels = Labels.of(self.fleet, self.cap, rows)
        estimator.fit(windows, labels, member.loss, np.random.default_rng(session.seed))
        save_checkpoint(member.state_dict(), session.checkpoint)

    def _fit_stacked(self, members: list[Member]) -> bool:
        networks = [member.network for member in members]
        stack = networks[0].stack(networks)
        if stack is None:
            return False
        together = Member(stack, members[0].loss)
        rows, val_rows = self._rows(list(range(len(members))))
        windows = together.windows(self.windows)
        task = Supervised(together, windows, self._targets(), rows, val_rows, self.session.fit)
        self.curves[self.session.name] = train(task, self.session)
        stack.unstack(networks)
        for member in members:
            member.loss = copy.deepcopy(together.loss)
        return True

    def _fit_side_by_side(
        self, members: list[Member], workers: int
    ) -> list[tuple[Member, dict[str, Curve]]]:
        """A small network runs nearly as fast on one thread as on several."""
        hardware = replace(self.session.hardware, enable_progress_bar=False)
        quiet = replace(self, session=replace(self.session, hardware=hardware))
        threads = max(torch.get_num_threads() // workers, 1)
        log.info("Training %d members, %d at a time", len(members), workers)
        results = []
        with joblib.parallel_config(
            "loky", inner_max_num_threads=threads, initializer=tune_process
        ):
            jobs = (joblib.delayed(quiet._fit_one)(m, i) for i, m in enumerate(members))
            for result in joblib.Parallel(workers, return_as="generator", max_nbytes=None)(jobs):
                results.append(result)
                log.info("Member %d of %d is trained", len(results), len(members))
        return results

    def _workers(self, member: Member) -> int:
        fit, hardware = self.session.fit, self.session.hardware
        if hardware.device.type != "cpu" or hardware.devices > 1:
            return 1
        steps = fit.steps_per_epoch or len(self.fleet.time) / fit.batch_size
        worthwhile = steps * hardware.max_epochs * len(self.train_units) > STEPS_WORTH_A_PROCESS
        automatic = worthwhile and not isinstance(member.network, Estimator)
        workers = fit.workers or (torch.get_num_threads() if automatic else 1)
        return min(workers, len(self.train_units))

    def _session(self, index: int) -> Session:
        seed = int(np.random.SeedSequence([self.session.seed, index]).generate_state(1)[0])
        name = self.session.name if len(self.train_units) == 1 else f"member_{index + 1}"
        return replace(self.session, name=name, seed=seed)

    def _rows(self, members: list[int]) -> tuple[list[Tensor], list[Tensor]]:
        weights, held = time_weights(self.fleet), self.fleet
        if self.rows is not None:
            lengths = np.bincount(held.unit_of_row[self.rows], minlength=len(held))
            weights, held = weights[self.rows], replace(held, lengths=lengths)
        train, val = (
            [torch.as_tensor(resampled(held.rows_of(units[i]), weights)) for i in members]
            for units in (self.train_units, self.val_units)
        )
        return train, val

    def _targets(self) -> Targets:
        return Targets.of(Labels.of(self.fleet, self.cap, self.rows))

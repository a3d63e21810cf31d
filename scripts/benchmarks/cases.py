"""Each method and its plain version, as two functions that do the same work on FD001."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from benchmarks import plain
from rul_exp.data import Labels
from rul_exp.fitting.experiment import Experiment
from rul_exp.fitting.plan import Plan
from rul_exp.losses import LifeScale, Targets
from rul_exp.networks.windows import Windows
from rul_exp.options import CONFIG_DIR
from rul_exp.training.session import Session
from rul_exp.training.tasks import Supervised
from rul_exp.training.trainer import MemberTrainer

Work = Callable[[], object]

# The width and the precision of the plain network.
LIN_LI = "experiment=lin_li model.hidden=32 model.pool=1 fit.bf16=false"


class Setup:
    """One experiment's data, in the form that each side reads."""

    def __init__(self, overrides: str) -> None:
        common = "data.val_fraction=0 calibrator=none fit.full_windows=true"
        with initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
            composed = compose("config", f"{common} {overrides}".split())
        composed.trainer.enable_progress_bar = False
        config: Any = OmegaConf.to_container(composed, resolve=True)
        self.plan = Plan.from_config(config)
        self.experiment = Experiment.prepare(self.plan)
        self.fleet = self.experiment.dataset.train
        self.windows = Windows.of(self.fleet, self.experiment.features.transform(self.fleet))
        self.labels = Labels.of(self.fleet, self.plan.cap)
        self.life, self.n_inputs = LifeScale.of(self.labels, 1.0), self.windows.features.shape[1]
        self.member = self.plan.recipe.make_member(self.n_inputs, self.life)
        self.sized = self.member.windows(self.windows)
        self.rows = self.sized.full(torch.arange(len(self.fleet.time)))
        y = torch.as_tensor(self.labels.rul / self.life.span).float()
        self.dataset = plain.WindowDataset(
            self.windows.features, y, self.rows, self.sized.length, self.sized.every_step
        )

    def train(self) -> None:
        """Through Lightning, with a checkpoint each epoch."""
        plan, split = self.plan, self.experiment.split
        with tempfile.TemporaryDirectory() as folder:
            session = Session("training", 0, plan.fit, plan.hardware, Path(folder))
            MemberTrainer(
                self.fleet, self.windows, plan.cap, split.member_train, split.member_val, session
            ).fit(lambda: plan.recipe.make_member(self.n_inputs, self.life))

    def train_bare(self) -> None:
        """The same network, loss and batches in a bare loop."""
        fit = self.plan.fit
        task = Supervised(
            self.member, self.sized, Targets.of(self.labels), [self.rows], [self.rows[:0]], fit
        )
        task.place(torch.device("cpu"))
        optimizer = fit.make_optimizer(task.parameters())
        steps = self.plan.hardware.max_epochs * math.ceil(len(self.rows) / fit.batch_size)
        for batch in self.rows[torch.randint(len(self.rows), (steps, 1, fit.batch_size))]:
            optimizer.zero_grad()
            task(batch).backward()
            if fit.clip_norm:
                torch.nn.utils.clip_grad_norm_(task.parameters(), fit.clip_norm)
            optimizer.step()

    def train_plain(self, make: Callable[[int], torch.nn.Module], loss: Callable[..., Any]) -> None:
        for _ in self.experiment.split.member_train:
            epochs = self.plan.hardware.max_epochs
            plain.train(make(self.n_inputs), loss, self.dataset, self.plan.fit.batch_size, epochs)


def mresnet9(bf16: bool) -> tuple[Work, Work]:
    setup = Setup(f"experiment=zhao_point trainer.max_epochs=1 fit.bf16={bf16}")
    return lambda: setup.train_plain(plain.mresnet9, plain.squared_error), setup.train


def concrete_training() -> tuple[Work, Work]:
    setup = Setup(f"{LIN_LI} model.window=30 trainer.max_epochs=2")
    return lambda: setup.train_plain(plain.CellLoopLstm, plain.gaussian), setup.train


def mc_prediction() -> tuple[Work, Work]:
    setup, draws = Setup(f"{LIN_LI} model.window=30"), 5
    network, seeds = plain.CellLoopLstm(setup.n_inputs), np.arange(draws).tolist()
    return (
        lambda: plain.sample(network, setup.dataset, setup.plan.fit.batch_size, draws),
        lambda: setup.member.predict(setup.sized, setup.rows, seeds),
    )


def ensemble() -> tuple[Work, Work]:
    setup = Setup(
        f"experiment=srinivasan trainer.max_epochs=1 fit.workers={torch.get_num_threads()}"
    )
    return lambda: setup.train_plain(plain.EnsembleMember, plain.gaussian), setup.train


def lightning() -> tuple[Work, Work]:
    setup = Setup(f"{LIN_LI} trainer.max_epochs=2")
    return setup.train_bare, setup.train


CASES: dict[str, Callable[[], tuple[Work, Work]]] = {
    "mresnet9_fp32": lambda: mresnet9(False),
    "mresnet9_bf16": lambda: mresnet9(True),
    "concrete_training": concrete_training,
    "mc_prediction": mc_prediction,
    "ensemble_of_15": ensemble,
    "lightning": lightning,
}

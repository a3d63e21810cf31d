"""`rul_exp.fit`: the command's config and pipeline, on a DataFrame."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from hydra import compose, initialize_config_dir
from hydra.core.singleton import Singleton
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rul_exp.answering.predictor import Predictor
from rul_exp.answering.storage import save_predictor
from rul_exp.data.table import Table
from rul_exp.errors import UsageError
from rul_exp.fitting.experiment import Experiment
from rul_exp.fitting.plan import Plan
from rul_exp.inputs import protecting
from rul_exp.options import CONFIG_DIR, GROUPS
from rul_exp.reporting.results import write_results
from rul_exp.runner.arguments import for_hydra
from rul_exp.runner.description import describe, fingerprint, new_record
from rul_exp.runner.guest import as_guest
from rul_exp.runner.keeping import keeping, results_folder
from rul_exp.runner.mistakes import explain
from rul_exp.runner.notes import noting_warnings


@protecting()
def fit(
    frame: pd.DataFrame,
    overrides: Sequence[str],
    data: dict[str, Any],
    out: Path | None,
    track: bool,
) -> Predictor:
    clocks = time.monotonic(), time.process_time()
    Table.of_frame(frame)
    args = _arguments(overrides)
    config, choices = _compose(args)
    plain = {name: value for name, value in data.items() if not isinstance(value, pd.DataFrame)}
    record = new_record(config | {"data": config["data"] | plain}, choices, args)
    record.origin = "fit"
    plan = Plan.from_config(config | {"data": config["data"] | data | {"path": frame}})
    folder = results_folder(out, track)
    with as_guest(), noting_warnings() as notes, tempfile.TemporaryDirectory() as checkpoints:
        torch.set_num_threads(plan.threads or torch.get_num_threads())
        experiment = Experiment.prepare(plan)
        record.protocol = describe(experiment)
        record.fingerprint = fingerprint(record.decisive_params(), experiment)
        with keeping(folder, record, track, clocks):
            predictor, curves = experiment.fit(Path(checkpoints))
            result = experiment.evaluate(predictor)
            if folder:
                save_predictor(predictor, folder / "model")
                write_results(folder, record, experiment, predictor, result, curves, notes)
    predictor.metrics = result.metrics
    return predictor


def _arguments(overrides: Sequence[str]) -> list[str]:
    for override in overrides:
        if not isinstance(override, str) or override.startswith("-"):
            raise UsageError(f'{override!r} is no override. Give each as text, such as "seed=1".')
        key = override.lstrip("+").partition("=")[0]
        if key in ("data", "data.path") and override != "data=table":
            raise UsageError(f"The DataFrame is the data. Remove {override}.")
        if key.startswith(("hydra.", "hydra/")):
            raise UsageError(f"{key} is for the command. To keep a run, give out=FOLDER.")
    return for_hydra(["data=table", "trainer.enable_progress_bar=false", *overrides])


def _compose(args: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The config, and the option chosen in each group."""
    with _own_hydra():
        try:
            with initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
                config = compose("config", args, return_hydra_config=True)
            choices = config.hydra.runtime.choices
            own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
            plain: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
        except (HydraException, OmegaConfBaseException) as error:
            raise explain(error, args) from None
    return plain, {group: choices[group] for group in GROUPS if choices.get(group)}


@contextmanager
def _own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself, and Hydra allows one in a process."""
    instances = Singleton._instances
    theirs = {c: instances.pop(c) for c in list(instances) if c.__name__ == "GlobalHydra"}
    try:
        yield
    finally:
        instances.update(theirs)

"""`rul_exp.fit`: the command's config and pipeline, on a DataFrame."""

import tempfile
import time
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from rul_exp.composition import composed
from rul_exp.data.table import Table
from rul_exp.errors import UsageError
from rul_exp.fitting.experiment import Experiment
from rul_exp.fitting.plan import Plan
from rul_exp.inputs import protecting
from rul_exp.options import names_a_model
from rul_exp.parts import described
from rul_exp.prediction.predictor import Predictor
from rul_exp.prediction.storage import save_predictor
from rul_exp.reporting.results import write_results
from rul_exp.runner.arguments import for_hydra
from rul_exp.runner.description import describe, fingerprint, new_record
from rul_exp.runner.isolation import isolated
from rul_exp.runner.mistakes import explain
from rul_exp.runner.notes import noting_warnings
from rul_exp.runner.own_model import name_of, preset_of, spec_of
from rul_exp.runner.without_hydra import recorded_run, results_folder


@protecting()
def fit(
    frame: pd.DataFrame,
    overrides: Sequence[str],
    data: dict[str, Any],
    out: Path | None,
    track: bool,
    model: Any = None,
    config_dir: str | PathLike[str] | None = None,
) -> Predictor:
    clocks = time.monotonic(), time.process_time()
    Table.of_frame(frame)
    named = model is None or names_a_model([str(arg) for arg in overrides])
    args = _arguments(overrides if named else [f"model={preset_of(model)}", *overrides])
    if config_dir is not None:
        if not (own := Path(config_dir).expanduser().resolve()).is_dir():
            raise UsageError(f"config_dir={config_dir} is no folder.")
        args.append(f"--config-dir={own}")
    config, choices = _compose(args)
    if model is not None:
        config["model"] = spec_of(model, config["model"], args)
        if not named:
            choices["model"] = name_of(model)
    plain = {name: value for name, value in data.items() if not isinstance(value, pd.DataFrame)}
    record = new_record(described(config) | {"data": config["data"] | plain}, choices, args)
    record.origin = "fit"
    plan = Plan.from_config(config | {"data": config["data"] | data | {"path": frame}}, args)
    folder = results_folder(out, track)
    with isolated(), noting_warnings() as notes, tempfile.TemporaryDirectory() as checkpoints:
        torch.set_num_threads(plan.threads or torch.get_num_threads())
        experiment = Experiment.prepare(plan)
        record.protocol = describe(experiment)
        record.fingerprint = fingerprint(record.decisive_params(), experiment)
        with recorded_run(folder, record, track, clocks):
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
    try:
        return composed(args)
    except (HydraException, OmegaConfBaseException) as error:
        raise explain(error, args) from None

"""What a run's record says of it: its name, config, protocol and fingerprint."""

import hashlib
import json
import math
import os
import platform
import re
from collections.abc import Collection
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import torch

from rul_exp import __version__
from rul_exp.fitting.experiment import Experiment
from rul_exp.options import flatten
from rul_exp.parts import build
from rul_exp.record import INCIDENTAL, Record
from rul_exp.runner.arguments import key_of

LIBRARIES = "torch pytorch-lightning hydra-core mlflow numpy pandas scikit-learn scipy".split()


@dataclass(frozen=True)
class Tracking:
    experiment: str
    name: str | None = None


def new_record(
    config: dict[str, Any], choices: dict[str, Any], args: list[str], swept: Collection[str] = ()
) -> Record:
    """Without the fingerprint and the protocol, which need the data."""
    params = {key: value for key, value in flatten(config) if ".channel_sets." not in key}
    tracking = build("tracking", config["tracking"], Tracking)
    return Record(
        name=tracking.name or run_name(choices, args, config["seed"], swept),
        experiment=tracking.experiment,
        fingerprint="",
        params=choices | params,
        args=args,
        cwd=os.getcwd(),
        versions={"rul-exp": __version__, "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES},
    )


def run_name(
    choices: dict[str, Any], args: list[str], seed: object, swept: Collection[str] = ()
) -> str:
    """As in `concrete_lstm fd003 loss=quantile seed=0`, but with the `swept` options first."""
    leading = ["experiment" if choices.get("experiment") else "model", "data"]
    words = {group: str(choices[group]) for group in leading}
    for arg in args:
        key, shown = (
            key_of(arg),
            "=" in arg and not arg.startswith(("-", "data.path=", *INCIDENTAL)),
        )
        if key not in (*leading, "seed") and (shown or key in swept):
            # A search draws numbers of 17 digits.
            words[key] = re.sub(
                r"(?<==)-?\d+\.\d{9,}(e-?\d+)?$", lambda n: f"{float(n[0]):.4g}", arg
            )
    words["seed"] = f"seed={seed}"
    return " ".join(words[key] for key in sorted(words, key=lambda key: key not in swept))[:200]


def fingerprint(params: dict[str, Any], experiment: Experiment) -> str:
    fleets = [experiment.dataset.train, experiment.dataset.test, *experiment.other_fleets.values()]
    content = json.dumps([params, [f.checksum for f in fleets], __version__], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()


def describe(experiment: Experiment) -> dict[str, Any]:
    """The protocol: what must agree for two runs to be comparable, and how the units were used."""
    dataset, split, plan = experiment.dataset, experiment.split, experiment.plan
    sizes = {"training": split.train, "validation": split.val, "calibration": split.calibration}
    if len(split.calibration) and plan.calibration_fraction is None:
        sizes = {"training": split.train, "validation and calibration": split.val}
    units = [
        f"{dataset.train.weights[group].sum()} {name}"
        for name, group in sizes.items()
        if len(group)
    ]
    checksums = f"{dataset.train.checksum}{dataset.test.checksum}"
    rows = "the last row" if dataset.truncated_test else "every row"
    tested = int(dataset.test.weights.sum())
    inspected = sum(int(f.weights @ f.lives.inspected) for f in (dataset.train, dataset.test))
    protocol = {
        "units": f"{', '.join(units)} and {tested} test units",
        "censored_units": dataset.train.censored + dataset.test.censored,
        **({"inspected_units": inspected} if inspected and dataset.cutoff is None else {}),
        "cap": plan.cap if math.isfinite(plan.cap) else None,
        "time_unit": dataset.schema.time_unit,
        "scored": f"{rows} of each {'test unit' if tested else 'unit, while held out'}",
        "nasa_score": dataset.nasa_score,
        "simulated": dataset.simulated,
        "device": plan.hardware.device.type,
        "threads": torch.get_num_threads(),
        "data_checksum": hashlib.sha256(checksums.encode()).hexdigest(),
        "test_checksum": (dataset.test if tested else dataset.train).checksum,
    }
    if dataset.cutoff:
        protocol |= {
            "units": f"{', '.join(units)} units, of which {tested} were followed further",
            "censored_units": dataset.train.censored,
            "scored": f"one forecast for each unit in service at {dataset.cutoff.time}",
            "test_after": dataset.cutoff.time,
        }
    return protocol

"""The saved model: `model.json` and `tensors.safetensors`. See `docs/saved-models.md`."""

import hashlib
import json
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import numpy as safetensors

from rul_exp import __version__
from rul_exp._compat.formats import upgraded
from rul_exp.atomic import replacing, write_json
from rul_exp.data.schema import Schema
from rul_exp.errors import UsageError
from rul_exp.features import Novelty
from rul_exp.inputs import protect
from rul_exp.losses import LifeScale
from rul_exp.models import Context
from rul_exp.models.modes import FailureModes
from rul_exp.models.recipe import Recipe
from rul_exp.models.repairs import TrendRenewal
from rul_exp.options import flatten
from rul_exp.parts import Fitted, described, is_plugin
from rul_exp.prediction.baseline import Baseline
from rul_exp.prediction.costs import Costs
from rul_exp.prediction.predictor import Predictor

FORMAT_VERSION = 3
DESCRIPTION, TENSORS = "model.json", "tensors.safetensors"
OWN_PACKAGES = (
    *("features", "networks", "losses", "uncertainty", "calibration", "learners"),
    *("blend", "models.blend", "models.wear", "models.weibull", "models.repairs"),
)
OPTIONAL_PARTS = {"baseline": Baseline, "modes": FailureModes, "renewal": TrendRenewal}


def save_predictor(predictor: Predictor, folder: Path) -> None:
    state = {
        f"{name}/{key}": value
        for name, part in _fitted_parts(predictor).items()
        for key, value in part.state().items()
    }
    arrays = {k: v.copy(order="C") for k, v in state.items() if isinstance(v, np.ndarray)}
    tensors = safetensors.save(arrays)
    life = predictor.life
    description = {
        "format_version": FORMAT_VERSION,
        "rul_exp_version": __version__,
        "recipe": described(vars(predictor.recipe)),
        "schema": asdict(predictor.schema),
        "life": asdict(life) | {"cap": life.cap if math.isfinite(life.cap) else None},
        "seed": predictor.seed,
        "costs": predictor.costs and asdict(predictor.costs),
        "fitted": {key: value for key, value in state.items() if key not in arrays},
    }
    with replacing(folder) as scratch:
        write_json(scratch / DESCRIPTION, description | {"sha256": _digest(description, tensors)})
        (scratch / TENSORS).write_bytes(tensors)


def save_alone(predictor: Predictor, folder: Path) -> None:
    """`save_predictor` replaces a whole folder, so one that a user names must hold nothing else."""
    try:
        if folder.exists() and {path.name for path in folder.iterdir()} - {DESCRIPTION, TENSORS}:
            raise UsageError(f"{folder} holds other files than a model. Name a new folder.")
        if folder.resolve() == Path.cwd().resolve():
            raise UsageError("A model needs a folder of its own. Name one inside this folder.")
        save_predictor(predictor, folder.resolve())
    except OSError as error:
        raise UsageError(f"Cannot save to {folder}: {error.strerror}. Name a new folder.") from None


def load_predictor(folder: Path) -> Predictor:
    description, arrays = _read(folder)
    state = description["fitted"] | arrays
    if description["format_version"] < 3:
        values = {f"{p}/{k}": v for p, own in description["fitted"].items() for k, v in own.items()}
        state = upgraded(description, values | arrays)
    for key, target in flatten(description["recipe"]):
        # A scikit-learn estimator is named only for people to read. It is loaded by skops.
        if key.endswith("_target_") and ".estimator." not in key:
            _check_trusted(target)
    recipe = Recipe(**description["recipe"])
    life = LifeScale(**description["life"] | {"cap": description["life"]["cap"] or math.inf})
    schema, costs = Schema(**description["schema"]), description.get("costs")
    model = recipe.make_model(Context(recipe.make_features(), schema, life, description["seed"]))
    predictor = Predictor(recipe, model, Novelty(), None, Costs(**costs) if costs else None)
    for name, kind in OPTIONAL_PARTS.items():
        if any(key.startswith(f"{name}/") for key in state):
            setattr(predictor, name, kind())
    for name, part in _fitted_parts(predictor).items():
        own = [key for key in state if key.startswith(f"{name}/")]
        part.restore({key.partition("/")[2]: state[key] for key in own})
    return predictor


def _fitted_parts(predictor: Predictor) -> dict[str, Fitted]:
    context = predictor.model.context
    parts = {name: getattr(context, name) for name in ("features", "trends", "follow_up")}
    parts |= {name: getattr(predictor, name) for name in ("model", "novelty", *OPTIONAL_PARTS)}
    return {name: part for name, part in parts.items() if part is not None}


def _digest(description: dict[str, Any], tensors: bytes) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode() + tensors).hexdigest()


def _read(folder: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not (folder / DESCRIPTION).is_file():
        raise UsageError(
            f"{folder} holds no saved model ({DESCRIPTION} is missing). Give the folder of a "
            "finished run; an interrupted one continues with: rul-exp resume FOLDER"
        )
    protect(folder / DESCRIPTION, folder / TENSORS)
    damaged = f"The model in {folder} is damaged: {{}}. Copy it again, or load the MLflow run id."
    try:
        description = json.loads((folder / DESCRIPTION).read_bytes())
        newer = description["format_version"] > FORMAT_VERSION
        tensors = b"" if newer else (folder / TENSORS).read_bytes()
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(damaged.format(f"{type(error).__name__}: {error}")) from None
    if newer:
        raise UsageError(
            f"The model in {folder} has format version {description['format_version']}, newer "
            f"than the {FORMAT_VERSION} that rul-exp {__version__} reads. Upgrade rul-exp."
        )
    if description.pop("sha256", None) != _digest(description, tensors):
        raise UsageError(damaged.format("its checksum does not match"))
    return description, safetensors.load(tensors)


def _check_trusted(target: str) -> None:
    """Importing a module runs it, so the saved model alone must not decide what is imported."""
    module = target.partition(".<locals>")[0].rpartition(".")[0]
    own = module in [f"rul_exp.{package}" for package in OWN_PACKAGES]
    if not (own or module in sys.modules or is_plugin(module)):
        raise UsageError(
            f"This model uses {target}, from outside rul-exp. If you trust that module, set "
            f"RUL_EXP_PLUGINS={module} or import it before loading."
        )

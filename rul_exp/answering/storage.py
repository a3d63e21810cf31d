"""The saved model: `model.json` and `tensors.safetensors`. See `docs/saved-models.md`."""

import hashlib
import json
import math
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import numpy as safetensors

from rul_exp import __version__
from rul_exp.answering.costs import Costs
from rul_exp.answering.norms import Norms
from rul_exp.answering.predictor import Predictor, Recipe
from rul_exp.atomic import replacing, write_json
from rul_exp.calibration.evidence import Evidence
from rul_exp.data.schema import Schema
from rul_exp.errors import UsageError
from rul_exp.features import Novelty
from rul_exp.inputs import protect
from rul_exp.losses import LifeScale
from rul_exp.parts import Fitted

FORMAT_VERSION = 2
DESCRIPTION, TENSORS = "model.json", "tensors.safetensors"
OWN_PACKAGES = ("features", "networks", "losses", "uncertainty", "calibration", "blend")


def save_predictor(predictor: Predictor, folder: Path) -> None:
    arrays: dict[str, np.ndarray] = {}
    values: dict[str, dict[str, Any]] = {}
    for part, fitted in _fitted_parts(predictor).items():
        state = fitted.state()
        arrays |= {f"{part}/{k}": v for k, v in state.items() if isinstance(v, np.ndarray)}
        values[part] = {k: v for k, v in state.items() if not isinstance(v, np.ndarray)}
    for index, member in enumerate(predictor.members):
        arrays |= {f"member_{index}/{k}": v.cpu().numpy() for k, v in member.state_dict().items()}
    tensors = safetensors.save({name: array.copy(order="C") for name, array in arrays.items()})
    life = predictor.life
    description = {
        "format_version": FORMAT_VERSION,
        "rul_exp_version": __version__,
        "recipe": asdict(predictor.recipe),
        "schema": asdict(predictor.schema),
        "life": asdict(life) | {"cap": life.cap if math.isfinite(life.cap) else None},
        "n_inputs": predictor.n_inputs,
        "seed": predictor.seed,
        "costs": predictor.costs and asdict(predictor.costs),
        "fitted": values,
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
    recipe = Recipe(**description["recipe"])
    for spec in filter(None, description["recipe"].values()):
        _check_trusted(spec["_target_"])
    life = LifeScale(**description["life"] | {"cap": description["life"]["cap"] or math.inf})
    uncertainty, n_inputs = recipe.make_uncertainty(), description["n_inputs"]
    predictor = Predictor(
        recipe=recipe,
        schema=Schema(**description["schema"]),
        life=life,
        n_inputs=n_inputs,
        features=recipe.make_features(),
        members=[recipe.make_member(n_inputs, life) for _ in range(uncertainty.members)],
        uncertainty=uncertainty,
        calibrator=recipe.make_calibrator(),
        novelty=Novelty(),
        seed=description["seed"],
        evidence=Evidence() if "evidence" in description["fitted"] else None,
        blend=recipe.make_blend(),
        norms=Norms() if "norms" in description["fitted"] else None,
        costs=Costs(**description["costs"]) if description.get("costs") else None,
    )

    def under(part: str) -> dict[str, np.ndarray]:
        return {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{part}/")}

    for part, fitted in _fitted_parts(predictor).items():
        fitted.restore(description["fitted"][part] | under(part))
    for index, member in enumerate(predictor.members):
        member.load_state_dict({k: torch.tensor(v) for k, v in under(f"member_{index}").items()})
    return predictor


def _fitted_parts(predictor: Predictor) -> dict[str, Fitted]:
    names = ("features", "calibrator", "novelty", "evidence", "blend", "norms")
    return {name: part for name in names if (part := getattr(predictor, name)) is not None}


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
    module = target.rpartition(".")[0]
    own = module in [f"rul_exp.{package}" for package in OWN_PACKAGES]
    if not (own or module in sys.modules or module in os.getenv("RUL_EXP_PLUGINS", "").split(",")):
        raise UsageError(
            f"This model uses {target}, from outside rul-exp. If you trust that module, set "
            f"RUL_EXP_PLUGINS={module} or import it before loading."
        )

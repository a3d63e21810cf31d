"""A composed config as checked, plain objects. Nothing below this sees the config."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import Field

from rul_exp.data import Source
from rul_exp.errors import UsageError, suggest
from rul_exp.evaluation.maintenance import Costs
from rul_exp.fitting.members import member_specs
from rul_exp.models.blend import Blend
from rul_exp.models.recipe import Recipe
from rul_exp.parts import Count, Fraction, NonNegative, Positive, Spec, build, checked
from rul_exp.training.settings import Fit, Hardware

Seed = Annotated[int, Field(ge=0, lt=2**32)]
PARTS = ("features", "model", "loss", "uncertainty", "calibrator")
SECTIONS = ("data", "fit", "trainer", "maintenance", "ood", "tracking", "blend")
SETTINGS = ("seed", "objective", "threads", "skip_finished")
# Keys under `data` that every source shares, and that are not passed to it.
PROTOCOL = ("cap", "val_fraction", "calibration_fraction", "calibration_range", "split_seed")
# Likewise, for other config files to refer to.
REFERENCES = ("channel_sets", "needs_label_scale", "tested_lives")


@dataclass(frozen=True)
class Plan:
    source: Source
    cap: float
    val_fraction: float
    #: None to calibrate on the validation units.
    calibration_fraction: float | None
    split_seed: int
    recipe: Recipe
    fit: Fit
    hardware: Hardware
    costs: Costs
    other_sources: dict[str, Source]
    seed: int
    threads: int | None
    objective: str
    #: Those of `other_sources` that are scaled by their own training units.
    own_scale: tuple[str, ...] = ()
    #: The least and the most remaining life of a calibration row; None for all rows.
    calibration_range: tuple[float, float] | None = None

    @classmethod
    def from_config(cls, config: dict[str, Any], args: Sequence[str] = ()) -> "Plan":
        """`args` are the command's, by which a blend's members are composed."""
        known = (*PARTS, *SECTIONS, *SETTINGS)
        for name in config:
            if name not in known:
                raise UsageError(f"{name} is not an option. {suggest(name, known)}")
        objective = checked("objective", config["objective"], str)
        if not objective.startswith("val/"):
            raise UsageError(
                f"objective={objective} would let test units steer a sweep. Use a val/ metric."
            )
        data = config["data"]
        others = {name: dict(spec) for name, spec in config.get("ood", {}).items()}
        own_scale = tuple(
            name
            for name, spec in others.items()
            if checked(f"ood.{name}.own_scale", spec.pop("own_scale", False), bool)
        )
        return cls(
            source=_source("data", data),
            cap=checked("data.cap", data["cap"], Positive | None) or math.inf,
            val_fraction=checked("data.val_fraction", data["val_fraction"], Fraction),
            calibration_fraction=checked(
                "data.calibration_fraction", data["calibration_fraction"], Fraction | None
            ),
            seed=checked("seed", config["seed"], Seed),
            split_seed=checked("data.split_seed", data["split_seed"], Seed),
            recipe=_recipe(config, args),
            fit=build("fit", config["fit"], Fit),
            hardware=Hardware.from_config(config["trainer"]),
            costs=build("maintenance", config["maintenance"], Costs),
            other_sources={n: _source(f"ood.{n}", s) for n, s in others.items()},
            threads=checked("threads", config["threads"], Count | None),
            objective=objective,
            own_scale=own_scale,
            calibration_range=checked(
                "data.calibration_range",
                data.get("calibration_range"),
                tuple[NonNegative, Positive] | None,
            ),
        )


def _recipe(config: dict[str, Any], args: Sequence[str]) -> Recipe:
    recipe = Recipe(**{name: config[name] for name in PARTS}, blend=config.get("blend"))
    if not isinstance(blend := recipe.make_blend(), Blend):
        return recipe
    folds = max(recipe.make_uncertainty().members, 2)
    return replace(recipe, members=member_specs(blend.names, folds, args))


def _source(key: str, spec: Spec) -> Source:
    options = {name: value for name, value in spec.items() if name not in PROTOCOL + REFERENCES}
    return build(key, options, Source)  # type: ignore[type-abstract]

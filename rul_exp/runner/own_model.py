"""The `model` argument of `rul_exp.fit`: a model that is given as an object and not by name."""

import inspect
from typing import Any

from torch import nn

from rul_exp.errors import UsageError
from rul_exp.learners import Learner
from rul_exp.models import Model
from rul_exp.parts import Spec


def preset_of(model: Any) -> str:
    """The option of `conf/model` whose features, loss and calibrator suit it."""
    if isinstance(model, str):
        return model
    if hasattr(model, "__sklearn_tags__"):
        return "sklearn"
    if inspect.isclass(model) and issubclass(model, nn.Module):
        return "module"
    if inspect.isclass(model) and issubclass(model, Model | Learner):
        return "linear"
    if isinstance(model, nn.Module | Model | Learner):
        name = type(model).__name__
        raise UsageError(f"Give the class, model={name}: a new one is built for each fold.")
    raise UsageError(
        f"model={model!r} is not a model. Give a scikit-learn regressor, a subclass of nn.Module "
        "or of rul_exp.Model, or the name of an option."
    )


def name_of(model: Any) -> str:
    """What its run is called, since the preset's name would be that of another model."""
    if isinstance(model, str):
        return model
    return model.__name__ if inspect.isclass(model) else type(model).__name__


def spec_of(model: Any, composed: Spec, typed: list[str]) -> Spec:
    """The `model` section: this model, with those options of `composed` that were `typed`."""
    if isinstance(model, str):
        return composed
    keys = {arg.lstrip("+").partition("=")[0] for arg in typed}
    options = {name: value for name, value in composed.items() if f"model.{name}" in keys}
    if preset_of(model) != "sklearn":
        return options | {"_target_": model}
    regressor = model() if inspect.isclass(model) else model
    return options | {"_target_": "rul_exp.networks.Regressor", "estimator": regressor}

"""Building a part (a network, a loss, ...) from its spec: `{"_target_": class, **options}`.

Options are checked against the annotations of the constructor, so a part states its ranges once.
"""

import inspect
import json
import os
from collections.abc import Iterator
from importlib import import_module
from typing import Annotated, Any, TypeVar, get_type_hints

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from rul_exp.errors import UsageError, suggest

T = TypeVar("T")
Spec = dict[str, Any]

Count = Annotated[int, Field(ge=1)]
Whole = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Probability = Annotated[float, Field(gt=0, lt=1)]


def build(key: str, spec: Spec, base: type[T], **supplied: Any) -> T:
    """Make the part that the config names under `key`; `supplied` comes from the pipeline."""
    cls = class_of(key, spec, base)
    if not issubclass(cls, base):
        target = spec["_target_"]
        raise UsageError(f"{key}._target_={target} must name a subclass of {base.__name__}.")
    if lacking := sorted(getattr(cls, "__abstractmethods__", ())):
        raise UsageError(f"{key}: {cls.__name__} must define {' and '.join(lacking)}.")
    parameters = inspect.signature(cls).parameters
    named = (
        name for name, p in parameters.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    )
    allowed = [name for name in named if name not in supplied]
    hints = get_type_hints(cls.__init__, include_extras=True)
    options = {}
    for name, value in spec.items():
        if name == "_target_":
            continue
        if name not in allowed:
            advice = suggest(name, allowed) if allowed else "It takes none."
            raise UsageError(f"{key}.{name} is not an option of {cls.__name__}. {advice}")
        options[name] = checked(f"{key}.{name}", value, hints.get(name, Any))
    for name in allowed:
        if name not in options and parameters[name].default is inspect.Parameter.empty:
            raise UsageError(f"{cls.__name__} needs a value for {key}.{name}.")
    return cls(**supplied, **options)


def checked(key: str, value: Any, annotation: Any) -> Any:
    """`value` as the annotated type, or an error that names the key and the valid range."""
    try:
        return TypeAdapter(annotation, config={"coerce_numbers_to_str": True}).validate_python(
            value
        )
    except ValidationError as error:
        reason = error.errors()[0]["msg"].replace("Input should", "it should")
        raise UsageError(f"{key}={value} is not valid: {reason}.") from None


def class_of(key: str, spec: Spec, default: type) -> Any:
    """The class that `_target_` is or names, or `default` if the spec has none."""
    target = spec.get("_target_", default)
    if inspect.isclass(target):
        return target
    module, _, name = str(target).rpartition(".")
    try:
        found = _local(target) if "<locals>" in module else getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        if module == "__main__":
            raise UsageError(
                f"{name} was defined in the script or notebook that trained this model. Define or "
                "import it in yours before rul_exp.load. For the commands and MLflow, move it to a "
                "module and train again."
            ) from None
        raise UsageError(
            f"{key}._target_={target} cannot be imported ({error}). "
            "Install its package or put its folder on PYTHONPATH."
        ) from None
    if not inspect.isclass(found):
        raise UsageError(f"{key}._target_={target} must name a class.")
    return found


def described(value: Any) -> Any:
    """A spec as JSON. A class or an object that was given from Python is named, and not stored."""
    if isinstance(value, dict):
        return {name: described(item) for name, item in value.items()}
    if inspect.isclass(value):
        return f"{value.__module__}.{value.__qualname__}"
    if hasattr(value, "get_params"):
        return {"_target_": described(type(value)), "repr": " ".join(repr(value).split())}
    return value


def is_plugin(module: str) -> bool:
    """Whether the user allows a saved model to import this module."""
    return module in os.getenv("RUL_EXP_PLUGINS", "").split(",")


def _local(target: str) -> type:
    """A class that a function defined has no import path, but may be alive in this process."""

    def descendants(cls: Any) -> Iterator[type]:
        for child in type.__subclasses__(cls):
            yield child
            yield from descendants(child)

    found = [cls for cls in descendants(object) if described(cls) == target]
    if not found:
        raise ValueError("it was defined inside a function; define it at the top of a module")
    return found[-1]


class Fitted:
    """A part that learns from data without being a network.

    As in scikit-learn, what it learns goes into attributes that end in an underscore. Those are
    saved with the model, so each must be a NumPy array or a JSON value.
    """

    def state(self) -> dict[str, Any]:
        state = {name: self._storable(name) for name in vars(self) if name.endswith("_")}
        for name, part in self.children().items():
            state |= {f"{name}/{key}": value for key, value in part.state().items()}
        return state

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({k: v for k, v in state.items() if k.endswith("_") and "/" not in k})
        for name, part in self.children().items():
            own = [key for key in state if key.startswith(f"{name}/")]
            part.restore({key.partition("/")[2]: state[key] for key in own})

    def children(self) -> dict[str, "Fitted"]:
        """The parts of this part, which are saved with it."""
        return {}

    def _storable(self, name: str) -> Any:
        value = getattr(self, name)
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return value
        try:
            return json.loads(json.dumps(value, default=np.generic.item))
        except TypeError:
            raise UsageError(
                f"{type(self).__name__}.{name} cannot be saved. Keep a NumPy array of numbers or a "
                "JSON value there. For a scikit-learn regressor, use model=sklearn."
            ) from None

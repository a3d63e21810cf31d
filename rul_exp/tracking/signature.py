"""The columns that a served model takes and gives."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# MLflow drops every column that a signature does not name. These may say that a unit has failed.
OPTIONAL = "event failed failure censored broken event_observed status state".split()
OUTPUTS = {
    "double": "rul_mean rul_median lower upper p_failure act_within replace_within act_fails_first "
    "expected_failures",
    "long": "count",
    "boolean": "at_cap unlike_training failed",
    "string": "caveat reasons",
}


def signature(names: list[str]) -> Any:
    """Inputs are optional and of any type, so that a CSV is read as text and nothing is refused.

    With fixed types it would refuse whole numbers for floats, and numbered units for named ones.
    The Predictor checks the table itself. MLflow does not enforce the outputs.
    """
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    inputs = [ColSpec(AnyType(), name, required=False) for name in names]
    outputs = [ColSpec("string", "unit"), ColSpec(AnyType(), "time")]
    outputs += [ColSpec(kind, n, required=False) for kind in OUTPUTS for n in OUTPUTS[kind].split()]
    outputs += [ColSpec(AnyType(), name, required=False) for name in ("act_by", "replace_by")]
    defaults = {"level": 0.9, "horizon": 0.0, "risk": 0.0}
    params = [ParamSpec(name, "double", value) for name, value in defaults.items()]
    params += [ParamSpec("every_row", "boolean", False), ParamSpec("reasons", "boolean", True)]
    params.append(ParamSpec("horizons", "double", [], (-1,)))
    return ModelSignature(Schema([*inputs]), Schema([*outputs]), ParamSchema(params))


def columns(model: Path) -> list[str]:
    """Those that the saved model may read."""
    import rul_exp

    schema = json.loads((model / "model.json").read_bytes())["schema"]
    derived = {f"{c}={value}" for c, values in schema["categories"].items() for value in values}
    channels = [name for name in rul_exp.load(model).features.channels_ if name not in derived]
    named = _texts([schema.get(part) for part in ("layout", "waveforms", "learnt")])
    names = [schema["unit"], schema["time"], *channels, *schema["categories"], *named, *OPTIONAL]
    return [name for name in dict.fromkeys(names) if name]


def _texts(value: Any) -> Iterator[str]:
    """Every text among the options that read the training table: some of them name columns."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)

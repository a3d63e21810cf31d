"""Continuing a run that an earlier release began, whose defaults were other ones."""

import copy
import logging
from functools import reduce
from pathlib import Path
from typing import Any

from rul_exp.options import FIRST_MODEL, GROUPS
from rul_exp.record import RECORD, Record
from rul_exp.runner.sweep import RESUMING

log = logging.getLogger(__name__)


def with_earlier_defaults(config: dict[str, Any], record: Record, folder: Path) -> dict[str, Any]:
    """`config`, with the values that this same command had when it began the run in `folder`.

    Otherwise its checkpoints would be set aside as those of another run.
    """
    if not (folder / RECORD).exists():
        return config
    earlier = Record.read(folder)
    if (
        earlier.versions.get("rul-exp") == record.versions["rul-exp"]
        or (earlier.status == "FINISHED" and not config["skip_finished"])
        or _typed(earlier) != _typed(record)
        or any(record.params.get(g) not in (None, earlier.params.get(g)) for g in GROUPS)
    ):
        return config
    now, then = record.decisive_params(), earlier.decisive_params()
    changed = {key: then[key] for key in now if key in then and then[key] != now[key]}
    config = copy.deepcopy(config)
    for key, value in changed.items():
        *sections, name = key.split(".")
        reduce(dict.__getitem__, sections, config)[name] = value
    # A network's newer options default to what it did before it had them.
    for name in [name for name in config["model"] if f"model.{name}" in now.keys() - then.keys()]:
        del config["model"][name]
    if changed:
        kept = ", ".join(f"{key}={value}" for key, value in changed.items())
        log.warning("An earlier release began this run, which keeps its settings: %s", kept)
    return config


def _typed(record: Record) -> list[str]:
    return [arg for arg in record.args if arg != FIRST_MODEL and not arg.startswith(RESUMING)]

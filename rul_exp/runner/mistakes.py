"""Hydra's errors, reworded with the fix."""

import re
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf

from rul_exp.errors import UsageError, suggest
from rul_exp.options import CONFIG_DIR, GROUPS, flatten, options


def explain(error: Exception, args: list[str]) -> UsageError:
    message = str(error).strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if group == "hydra/launcher" and re.match("joblib|submitit", name):
            extra = "parallel" if name == "joblib" else "slurm"
            return UsageError(f"That launcher is not installed. Install rul-exp's [{extra}] extra.")
        if group == "hydra/sweeper" and name == "optuna":
            return UsageError("Optuna is not installed. Install rul-exp's [search] extra.")
        advice = suggest(name, error.options or options(group))
        return UsageError(f"{group}={name} is not an option. {advice}")
    if match := re.search(r"Could not override '([^']+)'", message):
        key = match[1]
        own = f" For an argument of your own class, write +{key}." * key.startswith("model.")
        return UsageError(
            f"{key} is not an option here. {suggest(key, [*GROUPS, *_keys(args)])}\n"
            f"To see all of them, add --cfg job to the command without it.{own}"
        )
    if "Ambiguous value" in message:
        first_line = message.splitlines()[0]
        return UsageError(f"{first_line}. Add -m for a sweep, or write a list as key=[a,b].")
    if "see https://hydra.cc" in message.lower():
        return UsageError(
            f"{message.splitlines()[0]}\nAn override is key=value. Quote a value with special "
            """characters twice: 'data.time="Time (h)"'."""
        )
    return UsageError("\n".join(message.splitlines()[:3]))


def _keys(args: list[str]) -> list[str]:
    """The keys of the config that the command's group choices compose."""
    choices = [arg.split(",")[0] for arg in args if arg.partition("=")[0] in GROUPS]
    GlobalHydra.instance().clear()
    with initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
        try:
            config = compose("config", choices)
        except HydraException:
            config = compose("config")
    container: Any = OmegaConf.to_container(config)
    return [key for key, _ in flatten(container) if not key.endswith("_target_")]

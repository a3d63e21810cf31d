"""Composing a config without a Hydra application: for `rul_exp.fit`, and for a blend's members."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.singleton import Singleton
from omegaconf import OmegaConf

from rul_exp.inputs import protect
from rul_exp.options import CONFIG_DIR, GROUPS, config_dirs, config_files


def composed(args: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The config, and the option chosen in each group. `args` may hold `--config-dir=FOLDER`."""
    overrides = [arg for arg in args if not arg.startswith("-")]
    if folders := config_dirs(args):
        protect(*config_files(folders))
        paths = (QuotedString(f"file://{Path(f).resolve()}", Quote.single) for f in folders)
        overrides.append(f"hydra.searchpath=[{','.join(path.with_quotes() for path in paths)}]")
    with _own_hydra(), initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
        config = compose("config", overrides, return_hydra_config=True)
    choices = config.hydra.runtime.choices
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    plain: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    return plain, {group: choices[group] for group in GROUPS if choices.get(group)}


@contextmanager
def _own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself, and Hydra allows one in a process."""
    instances = Singleton._instances
    theirs = {c: instances.pop(c) for c in list(instances) if c.__name__ == "GlobalHydra"}
    try:
        yield
    finally:
        instances.update(theirs)

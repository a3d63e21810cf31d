"""The config folder and the options in it."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries `conf` inside the package; a checkout has it beside.
CONFIG_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = (
    "data",
    "features",
    "model",
    "loss",
    "uncertainty",
    "calibrator",
    "trainer",
    "experiment",
    "ood",
)
# The default of release 0.1, and what commands written for it could set without naming it.
FIRST_MODEL = "model=history_mlp"
ITS_SETTINGS = r"(loss|uncertainty|calibrator|features|model\.(hidden|noise|dropout|window))(\..*)?"


def options(group: str, extra: Path | None = None) -> dict[str, str]:
    """Each option of a group with its description, the first comment of its file."""
    found = {}
    for folder in filter(None, (extra, CONFIG_DIR)):
        for path in sorted((folder / group).glob("*.yaml")):
            comments = (
                line[2:]
                for line in path.read_text(encoding="utf-8").splitlines()
                if line.startswith("# ") and "@package" not in line
            )
            found[path.stem] = next(comments, "")
    return found


def flatten(config: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a nested config, with its dotted key."""
    for key, value in config.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def with_default_model(overrides: list[str]) -> list[str]:
    """Add `model=history_mlp` to a command that sets parts of a model but names none."""
    if names_a_model(overrides):
        return overrides
    for key in _keys(overrides):
        # Every member of the blend shares the regimes.
        if re.fullmatch(ITS_SETTINGS, key) and key != "features.regimes":
            log.info("Using %s, because the command sets %s and names no model.", FIRST_MODEL, key)
            return [FIRST_MODEL, *overrides]
    return overrides


def names_a_model(args: list[str]) -> bool:
    """Directly, or through an experiment or a main config of the user's own."""
    naming = {"model", "experiment", "-cn", "--config-name", "-cp", "--config-path"}
    return bool(naming.intersection(_keys([arg for arg in args if arg != "experiment=null"])))


def config_files(folders: Sequence[Path]) -> list[Path]:
    """All that a command may read from these config folders."""
    patterns = ["*.yaml", *(f"{group}/**/*.yaml" for group in GROUPS)]
    return [file for folder in folders for pattern in patterns for file in folder.glob(pattern)]


def config_dirs(args: Sequence[str]) -> list[Path]:
    """The user's own config folders that a command names."""
    return [
        Path(arg.partition("=")[2] if "=" in arg else following)
        for arg, following in zip(args, [*args[1:], ""], strict=False)
        if arg.partition("=")[0] in ("--config-dir", "-cd")
    ]


def _keys(args: list[str]) -> Iterator[str]:
    """The keys that a command sets, with those of its search space, typed or in a file."""
    folders = config_dirs(args)
    for arg in args:
        key, _, value = arg.lstrip("+~").partition("=")
        if key == "hydra.sweeper.params":
            yield from re.findall(r"[{,]\s*([\w.]+)\s*:", value)
        yield key.removeprefix("hydra.sweeper.params.")
        if re.fullmatch(r"[\w/]{1,100}=[\w-]{1,100}", f"{key}={value}"):
            for folder in folders:
                yield from _search_space(folder / key / f"{value}.yaml")


def _search_space(path: Path) -> Iterator[str]:
    import yaml

    try:
        content = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError):
        return  # Not an option of the user's own, or one that Hydra will report.
    for key, _ in flatten(content if isinstance(content, dict) else {}):
        if match := re.fullmatch(r"(?:hydra\.sweeper\.)?params\.[+~]*(.+)", key):
            yield match[1]

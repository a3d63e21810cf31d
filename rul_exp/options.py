"""The config folder and the options in it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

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

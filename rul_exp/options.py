"""The config folder and the options in it."""

from pathlib import Path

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

"""What a command has read, which it must not write over.

Readers call `protect`, and `atomic.replacing`, which every write goes through, calls `check_free`.
A file is known by its device and inode, so links, `~` and letter case make no difference.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path

from rul_exp.errors import UsageError

Identity = tuple[int, int]

_inputs: ContextVar[dict[Identity, Path]] = ContextVar("inputs")


@contextmanager
def protecting() -> Iterator[None]:
    """What is read in the block is safe until it ends. So is what an enclosing block has read."""
    token = _inputs.set(dict(_inputs.get({})))
    try:
        yield
    finally:
        _inputs.reset(token)


def protect(*paths: str | PathLike[str]) -> None:
    """Files, or folders with all that is in them: a new file there would be read the next time."""
    if (inputs := _inputs.get(None)) is not None:
        for path in paths:
            inputs.update(_contents(user_path(os.fspath(path))))


def protect_files(folder: Path) -> None:
    """Those in this folder, to which new ones may be added."""
    protect(*(path for path in _contents(folder).values() if path.is_file()))


def check_free(path: Path) -> None:
    """Refuse to write `path` if it is an input, holds one, or lies in an input folder."""
    if not (inputs := _inputs.get(None)):
        return
    for identity in _contents(path):
        if identity in inputs:
            raise UsageError(
                f"Writing {path} would overwrite the input {inputs[identity]}. Choose another name."
            )
    for folder in real(path).parents:
        if (place := _identity(folder)) and place in inputs:
            raise UsageError(
                f"{path} would lie in the input folder {inputs[place]}, and be read with it the "
                "next time. Choose a place outside it."
            )
        if folder == real(Path("outputs")):
            return


def user_path(typed: str) -> Path:
    """A shell leaves the `~` of `--out=~/plan.csv`, and of a quoted name."""
    return Path(os.path.expanduser(typed))  # noqa: PTH111 (pathlib refuses ~unknown)


def real(path: Path) -> Path:
    """With links followed. `Path.resolve` raises a RuntimeError on a loop of them."""
    return Path(os.path.realpath(path))


def _contents(path: Path) -> dict[Identity, Path]:
    """`path` and all under it, but for `outputs/`, so that the current folder can be an input."""
    found: dict[Identity, Path] = {}
    # A link may lead back to a folder above.
    skipped = set(map(_identity, [Path("outputs"), *real(path).parents])) - {_identity(path)}
    waiting = [path]
    while waiting:
        entry = waiting.pop()
        identity = _identity(entry)
        if identity and identity not in found and identity not in skipped:
            found[identity] = entry
            hidden = entry is not path and entry.name.startswith(".")
            if entry.is_dir() and not hidden and os.access(entry, os.R_OK):
                waiting += entry.iterdir()
    return found


def _identity(path: Path) -> Identity | None:
    """None for what is absent, and for a pipe or a device, which holds nothing to lose."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    kept = stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode)
    # Some network drives on Windows give every file the inode 0.
    return (found.st_dev, found.st_ino or hash(path.resolve())) if kept else None

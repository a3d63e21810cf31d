"""Writes that are whole or absent, wherever the process is killed, and that spare every input."""

import errno
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rul_exp.errors import UsageError, naming
from rul_exp.inputs import check_free, real


def check_writable(path: Path) -> None:
    """`replacing` does this itself. A command with several outputs does it first, for them all."""
    check_free(path)
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise UsageError(f"{path} is read-only. Make it writable, or choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, file or folder, that takes the place of `path` if the block succeeds.

    A link is followed, and the mode and owner are kept. What a renaming would cut off is filled
    from the scratch file instead: a pipe, a device, or a file that has several names.
    """
    check_writable(path)
    shared = path.is_file() and (path.stat().st_nlink > 1 or is_standard_output(path))
    special = path.exists() and not (path.is_file() or path.is_dir())
    with naming(path), (_copying if shared or special else _renaming)(path) as scratch:
        yield scratch


def is_standard_output(path: Path) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno()))
    except (OSError, ValueError, AttributeError):
        return False


@contextmanager
def _renaming(path: Path) -> Iterator[Path]:
    target = real(path)
    if target.is_symlink():
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name[:50]}.{os.getpid()}.partial")
    try:
        if target.is_file():
            scratch.touch(0o600)
        yield scratch
        if target.exists():
            _copy_rights(target, scratch)
        if scratch.is_dir() and target.is_dir():
            shutil.rmtree(target)
        os.replace(scratch, target)
    except OSError as error:
        if str(error.filename).startswith(str(scratch)):
            error.filename = str(path)
        raise
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        with suppress(OSError):
            scratch.unlink()


def _copy_rights(old: Path, new: Path) -> None:
    """As far as this user and this file system allow."""
    if sys.platform != "win32":
        for owner in ((-1, old.stat().st_gid), (old.stat().st_uid, -1)):
            with suppress(OSError):
                os.chown(new, *owner)
    with suppress(OSError):
        shutil.copymode(old, new)


@contextmanager
def _copying(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "whole")
        yield scratch
        # Opening the standard output anew would empty a file that the shell appends to.
        with path.open("ab" if is_standard_output(path) else "wb") as target:
            target.write(scratch.read_bytes())


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")

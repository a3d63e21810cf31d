"""Resumable downloads from a list of mirrors."""

import hashlib
import logging
import os
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from filelock import FileLock
from tqdm import tqdm

from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

# Short, so that an offline machine gets its message soon.
CONNECT_SECONDS, READ_SECONDS = 3, 20
# Seconds before each new try. The count starts again whenever a try has brought more of the file.
PAUSES = (0.5, 1.5)
# Enough of a file's start to tell it from an error page.
HEAD_BYTES = 512


def choose_mirrors(given: Sequence[str] | None, variable: str, usual: Sequence[str]) -> list[str]:
    """Those given, else those in the environment variable, else the publishers' own."""
    if given is not None:
        return list(given)
    return os.environ.get(variable, " ".join(usual)).split()


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def download(
    mirrors: Sequence[str],
    folder: Path,
    install: Callable[[Path], object],
    installed: Callable[[], bool],
    by_hand: str,
) -> None:
    """Fetch from one mirror after another until `install` accepts the file.

    The file keeps a `.part` name throughout, so that it is never taken for data and a later call
    resumes it. `by_hand` tells the user what to do if every mirror fails.
    """
    failures = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".download.lock").acquire()
    except OSError as error:
        raise UsageError(
            f"Cannot download into {folder} ({error.strerror}). "
            f"Set RUL_EXP_DATA to a folder you can write to.\n{by_hand}"
        ) from None
    with lock:
        if installed():
            return
        for url in mirrors:
            part = folder / f"{hashlib.sha256(url.encode()).hexdigest()[:12]}.part"
            try:
                _fetch(url, part, install)
            except UsageError as error:
                failures.append(f"  {_shown(url)}: {error}")
            except OSError as error:
                failures.append(f"  {_shown(url)}: {_reason(error)}")
            else:
                return
    raise UsageError(
        "\n".join(["The download failed.", *failures, by_hand, "data=demo needs no download."])
    )


def _fetch(url: str, part: Path, install: Callable[[Path], object]) -> None:
    resumed = part.exists()
    whole = _persist(url, part)
    try:
        install(whole)
    except UsageError:
        whole.unlink()
        if not (resumed and whole == part):
            raise
        # Its first half may have been of an older file.
        return _fetch(url, part, install)
    whole.unlink()
    return part.unlink(missing_ok=True)


def _persist(url: str, part: Path) -> Path:
    """`_transfer`, tried again after each failure that may pass."""
    import requests

    failures = 0
    while True:
        before = _size(part)
        try:
            return _transfer(url, part)
        except requests.RequestException as error:
            status = 503 if error.response is None else error.response.status_code
            failures = 0 if _size(part) > before else failures + 1
            if (status < 500 and status not in (408, 429)) or failures > len(PAUSES):
                raise
            log.info("%s: %s. Trying again.", _shown(url), _reason(error))
            time.sleep(PAUSES[failures - 1] if failures else 0)


def _transfer(url: str, part: Path) -> Path:
    """The whole file: `part`, or a new one beside it if the server would not continue that."""
    import requests

    have = _size(part)
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    timeout = (CONNECT_SECONDS, READ_SECONDS)
    with requests.get(url, headers=headers, stream=True, timeout=timeout) as response:
        if have and response.status_code == requests.codes.range_not_satisfiable:
            return part
        response.raise_for_status()
        partial = response.status_code == requests.codes.partial_content
        start = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", f"bytes {have}-"))
        offset = int(start[1]) if partial and start else 0
        if offset not in (0, have):
            raise requests.RequestException("The server sent another range.")
        target = part if offset == have else part.with_suffix(".new.part")
        total = offset + int(response.headers.get("Content-Length", 0))
        log.info("Downloading %s", _shown(url))
        bar = tqdm(total=total or None, initial=offset, unit="B", unit_scale=True)
        try:
            with bar, target.open("ab" if offset else "wb") as file:
                for chunk in response.iter_content(1 << 16):
                    bar.update(file.write(chunk))
        except BaseException:
            if target != part:
                if _size(target) > have and _head(target).startswith(_head(part)):
                    target.replace(part)
                target.unlink(missing_ok=True)
            raise
    return target


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _shown(url: str) -> str:
    return re.sub(r"(://[^:/@]*:)[^/]+@", r"\1***@", url)


def _reason(error: OSError) -> str:
    response = getattr(error, "response", None)
    return type(error).__name__ if response is None else f"HTTP {response.status_code}"

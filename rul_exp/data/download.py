"""Resumable downloads from a list of mirrors."""

import hashlib
import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from filelock import FileLock
from tqdm import tqdm

from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

CONNECT_SECONDS, READ_SECONDS = 3, 20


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
                _transfer(url, part)
                install(part)
            except UsageError as error:
                failures.append(f"  {url}: {error}")
                part.unlink()
            except OSError as error:
                failures.append(f"  {url}: {_reason(error)}")
            else:
                part.unlink()
                return
    raise UsageError(
        "\n".join(["The download failed.", *failures, by_hand, "data=demo needs no download."])
    )


def _transfer(url: str, part: Path) -> None:
    import requests

    have = part.stat().st_size if part.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    timeout = (CONNECT_SECONDS, READ_SECONDS)
    with requests.get(url, headers=headers, stream=True, timeout=timeout) as response:
        if have and response.status_code == requests.codes.range_not_satisfiable:
            return
        response.raise_for_status()
        have = have if response.status_code == requests.codes.partial_content else 0
        total = have + int(response.headers.get("Content-Length", 0))
        log.info("Downloading %s", url)
        bar = tqdm(total=total or None, initial=have, unit="B", unit_scale=True)
        with bar, part.open("ab" if have else "wb") as file:
            for chunk in response.iter_content(1 << 16):
                bar.update(file.write(chunk))


def _reason(error: OSError) -> str:
    response = getattr(error, "response", None)
    return type(error).__name__ if response is None else f"HTTP {response.status_code}"

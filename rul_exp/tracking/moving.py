"""Following a SQLite store to its new folder.

MLflow keeps absolute addresses of artifacts and has no call to change them, so this is SQL.
"""

import logging
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

log = logging.getLogger(__name__)

ARTIFACTS, FOLDER = "mlartifacts", "rul_exp.folder"
ADDRESSES = [
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]


def follow_move(database: Path) -> None:
    """Point the store at the artifacts beside it, if it was moved or copied with them."""
    here = database.parent / ARTIFACTS
    try:
        with closing(sqlite3.connect(database, timeout=30)) as store, store:
            places = store.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall()
            for (old,) in places:
                ours = old and old.startswith("file:") and old.endswith(f"/{ARTIFACTS}")
                if ours and old != here.as_uri() and _came_along(store, old, here):
                    _rewrite(store, old, here)
                    log.info("The MLflow store has moved, and now uses %s", here)
    except sqlite3.OperationalError as error:
        log.warning("Could not update the addresses in %s: %s", database, error)


def _came_along(store: sqlite3.Connection, old: str, here: Path) -> bool:
    """Artifacts that were kept apart from the store on purpose are left where they are."""
    runs = store.execute(
        "SELECT run_uuid, status FROM runs WHERE instr(artifact_uri, ?) = 1", [f"{old}/"]
    ).fetchall()
    if any((here / run).is_dir() for run, _ in runs):
        return True
    return not local_path(old).parent.exists() and all(status != "FINISHED" for _, status in runs)


def _rewrite(store: sqlite3.Connection, old: str, here: Path) -> None:
    new = here.as_uri()
    store.execute(
        "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?", [new, old]
    )
    for table, column in ADDRESSES:
        query = f"SELECT rowid, {column} FROM {table} WHERE instr({column}, ?) = 1"
        for row, address in store.execute(query, [f"{old}/"]).fetchall():
            moved = new + address.removeprefix(old)
            if local_path(moved).exists() or not local_path(address).exists():
                store.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [moved, row])
    project = local_path(old).parent.parent
    tags = store.execute("SELECT rowid, value FROM tags WHERE key = ?", [FOLDER]).fetchall()
    for row, folder in tags:
        if Path(folder).is_relative_to(project):
            target = (here.parent / os.path.relpath(folder, local_path(old).parent)).resolve()
            if target.is_dir():
                store.execute("UPDATE tags SET value = ? WHERE rowid = ?", [str(target), row])


def local_path(uri: str) -> Path:
    return Path(url2pathname(urlparse(uri).path))

"""A public data set: an archive to fetch, a reader, and the split that its authors used."""

import hashlib
import logging
import re
import shutil
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

import numpy as np
from numpy import ndarray as Array

from rul_exp.atomic import replacing
from rul_exp.data.download import choose_mirrors, download
from rul_exp.data.fleet import Fleet
from rul_exp.data.sharing import shared
from rul_exp.data.source import Dataset, Source, data_folder
from rul_exp.data.table import Table
from rul_exp.errors import UsageError
from rul_exp.parts import build

log = logging.getLogger(__name__)


def phm2012_score(forecast: Array, true: Array) -> float:
    """The IEEE PHM 2012 challenge's score, at best 1 (Nectoux et al., 2012).

    With e = 100 (true - forecast) / true, the mean of 0.5^(-e/5) where e <= 0, which is a late
    forecast, and of 0.5^(e/20) elsewhere.
    """
    error = 100 * (true - forecast) / true
    return float(np.mean(0.5 ** np.where(error <= 0, -error / 5, error / 20)))


CHALLENGES = {"phm2012": phm2012_score}


@dataclass
class Published(Source):
    """`conf/data/hust.yaml` and `femto.yaml` show each option."""

    name: str
    address: str
    #: A regular expression for the wanted paths of the archive. Its group is the path to keep.
    members: str
    reader: dict[str, Any]
    test_units: list[str]
    sha256: str | None = None
    snapshots: dict[str, int] | None = None
    censored: list[str] = field(default_factory=list)
    cuts: dict[str, float] | None = None
    lives: dict[str, float] | None = None
    challenge: Literal["phm2012"] | None = None
    mirrors: list[str] | None = None

    @property
    def folder(self) -> Path:
        return data_folder() / self.name

    def load(self, split_seed: int) -> Dataset:
        return self.unsplit()

    @shared
    def unsplit(self) -> Dataset:
        self.fetch()
        options = self.reader | {"path": self.folder / "files", "all_failed": True}
        reader = build("data.reader", options, Table)
        fleet, schema, _ = reader.read()
        if unknown := sorted({*self.test_units, *self.censored} - set(fleet.units)):
            raise UsageError(f"data={self.name} has no unit {', '.join(unknown)}.")
        end = [
            (self.lives or {}).get(unit, end)
            for unit, end in zip(fleet.units, fleet.end, strict=True)
        ]
        fleet = replace(fleet, end=np.array(end), failed=~np.isin(fleet.units, self.censored))
        held = np.isin(fleet.units, self.test_units)
        limits = np.array([(self.cuts or {}).get(unit, np.inf) for unit in fleet.units])
        fleet = _until(fleet, np.minimum(np.where(held, limits, np.inf), fleet.end))
        return Dataset(
            fleet.select(np.flatnonzero(~held)),
            fleet.select(np.flatnonzero(held)),
            schema,
            truncated_test=bool(self.cuts),
            challenge=CHALLENGES[self.challenge] if self.challenge else None,
        )

    def fetch(self) -> None:
        """Download the files unless they are there, and verify them."""
        files = self.folder / "files"
        if not files.is_dir():
            download(
                choose_mirrors(
                    self.mirrors, f"RUL_EXP_{self.name.upper()}_MIRRORS", [self.address]
                ),
                self.folder,
                self.install,
                files.is_dir,
                f"Get {self.address}\nand run: rul-exp data fetch {self.name} --from FILE",
            )
        try:
            lacking = self._verify(files)
        except UsageError as error:
            raise UsageError(
                f"{files} is damaged: {error} Delete it and run: rul-exp data fetch {self.name}"
            ) from None
        if lacking:
            log.warning(
                "This copy of %s is thinned: it lacks %d of the %d snapshots. Results are not "
                "comparable with published ones.",
                self.name,
                lacking,
                sum((self.snapshots or {}).values()),
            )

    def install(self, source: Path) -> None:
        """Copy the wanted files of an archive or folder into the data folder, if they pass."""
        try:
            if source.is_dir():
                paths = {path.as_posix(): path for path in source.resolve().rglob("*")}
                self._copy(source.name, list(paths), lambda name: paths[name].open("rb"))
            else:
                with zipfile.ZipFile(source) as archive:
                    self._copy(source.name, archive.namelist(), archive.open)
        except (zipfile.BadZipFile, zlib.error, EOFError):
            raise UsageError(
                f"{source.name} is not a whole zip archive. Download it again."
            ) from None

    def _copy(self, label: str, names: list[str], open_member: Callable[[str], IO[bytes]]) -> None:
        found = {match[1]: name for name in names if (match := re.search(self.members, name))}
        if not found:
            raise UsageError(f"{label} holds no files of {self.name}. Get {self.address}")
        with replacing(self.folder / "files") as scratch:
            for kept, name in found.items():
                if ".." in PurePosixPath(kept).parts or PurePosixPath(kept).is_absolute():
                    raise UsageError(f"{label} has a path that leaves its folder: {name}.")
                (scratch / kept).parent.mkdir(parents=True, exist_ok=True)
                with open_member(name) as member, (scratch / kept).open("wb") as copy:
                    shutil.copyfileobj(member, copy)
            try:
                self._verify(scratch)
            except UsageError as error:
                raise UsageError(
                    f"{label} is not the published {self.name}: {error} Get {self.address}"
                ) from None

    def _verify(self, folder: Path) -> int:
        """How many snapshots are missing. Each unit needs its last one, which gives its life."""
        paths = sorted((p for p in folder.rglob("[!.]*") if p.is_file()), key=lambda p: p.name)
        if self.sha256:
            digest = hashlib.sha256()
            for path in paths:
                digest.update(path.read_bytes())
            if digest.hexdigest() != self.sha256:
                raise UsageError(f"its {len(paths)} files fail their checksum.")
        numbers = defaultdict(list)
        for path in paths if self.snapshots else []:
            numbers[path.parent.name].append(int("0" + re.sub(r"\D", "", path.stem)))
        for unit, count in (self.snapshots or {}).items():
            if max(numbers[unit], default=0) != count:
                raise UsageError(f"{unit} does not end with snapshot {count}.")
        return sum(count - len(numbers[unit]) for unit, count in (self.snapshots or {}).items())


def _until(fleet: Fleet, limits: Array) -> Fleet:
    """Without each unit's rows after its limit. Its life stays as it is."""
    kept = fleet.time <= limits[fleet.unit_of_row]
    lengths = np.bincount(fleet.unit_of_row[kept], minlength=len(fleet))
    if not lengths.all():
        raise UsageError(f"Unit {fleet.units[lengths.argmin()]} has no row before its cut.")
    stamps = None if fleet.stamps is None else fleet.stamps[kept]
    return replace(
        fleet, lengths=lengths, time=fleet.time[kept], values=fleet.values[kept], stamps=stamps
    )

"""A folder for each unit and a file for each snapshot, reduced to one row for each file."""

import hashlib
import json
import logging
import os
import re
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.atomic import replacing
from rul_exp.data import vibration
from rul_exp.data.size import USUAL_MEGABYTES, TooLarge
from rul_exp.data.source import cache_folder, data_folder
from rul_exp.errors import UsageError
from rul_exp.inputs import protect
from rul_exp.parts import Count, NonNegative, Positive

log = logging.getLogger(__name__)

# The bands' lower edges in Hz at this sample rate. At another they scale with it.
USUAL_RATE, USUAL_BANDS = 25_600, (10, 500, 1000, 2000, 4000, 8000)
# Raise it when a statistic changes, so that cached ones are not used.
VERSION = 2
# Under this, starting processes takes longer than the work.
PARALLEL_BYTES = 100e6
DAMAGE = (OSError, ValueError, KeyError, EOFError, TypeError)


@dataclass(frozen=True, kw_only=True)
class Snapshots:
    """`docs/vibration.md` describes each option."""

    sample_rate: Positive | None = None
    files: str = "*"
    columns: tuple[str, ...] | None = None
    axes: tuple[str, ...] | None = None
    bands: tuple[NonNegative, ...] | None = None
    interval: Positive | None = None
    jobs: Count | None = None
    #: None in a model that was saved without it, which reads WAV files as it did in training.
    full_scale: bool | None = None
    max_megabytes: Positive = USUAL_MEGABYTES

    def table(self, folder: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The columns `unit`, `time` and the statistics; and the options that read others alike."""
        if self.sample_rate is None:
            raise UsageError("data=waveforms needs the samples a second. Add data.sample_rate=HZ.")
        protect(folder)
        units = self._units(folder.expanduser())
        self._check_rates([file for files in units.values() for file in files])
        settled = self._settled(units)
        times = [self._times(files) for files in units.values()]
        if len({time.dtype for time in times}) > 1:
            raise UsageError(
                f"{folder}: some files are named by date and some by number. Name them alike."
            )
        assert settled.axes and settled.bands is not None
        names = [*vibration.STATISTICS, *(f"band{edge:g}" for edge in settled.bands)]
        rows = settled._reduce(list(units.values()))
        frame = pd.DataFrame(rows, columns=[f"{axis}_{n}" for axis in settled.axes for n in names])
        frame.insert(0, "time", np.concatenate(times))
        frame.insert(0, "unit", np.repeat(list(units), [len(files) for files in units.values()]))
        options = asdict(replace(settled, jobs=None))
        del options["max_megabytes"]
        return frame, json.loads(json.dumps(options))

    def _check_rates(self, files: list[Path]) -> None:
        assert self.sample_rate is not None
        rates = {}
        for file in files:
            with suppress(*DAMAGE):
                if file.suffix.lower() == ".wav":
                    rates[file] = vibration.wav_header(file)[0]
        if others := [file for file in rates if abs(rates[file] - self.sample_rate) >= 1]:
            message = (
                f"{others[0]} is sampled at {rates[others[0]]} Hz, and data.sample_rate is "
                f"{self.sample_rate:g}. Such files: {len(others)} of {len(files)}. Correct "
                "data.sample_rate, or resample them."
            )
            if self.full_scale is not None:
                raise UsageError(message)
            log.warning("%s", message)

    def _units(self, folder: Path) -> dict[str, list[Path]]:
        if not folder.is_dir():
            raise UsageError(f"{folder} is not a folder. Give one with a subfolder for each unit.")
        found: dict[Path, list[Path]] = {}
        for place, subfolders, names in os.walk(folder, followlinks=True):
            subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__")))
            files = [
                Path(place, n) for n in sorted(names) if fnmatch(n, self.files) and _is_snapshot(n)
            ]
            if files:
                found[Path(place)] = files
        if len(found) > 1 and (loose := found.pop(folder, None)):
            log.warning(
                f"Files in no unit's folder, which are not read: {len(loose)}, such as {loose[0]}."
            )
        if not found:
            raise UsageError(
                f"{folder} holds no snapshots. Their names must have a number, match "
                f"data.files={self.files} and end in {', '.join(vibration.SUFFIXES)}."
            )
        for parent, files in found.items():
            kinds = Counter(re.sub(r"\d.*", "*", file.name) for file in files)
            if len(kinds) > 1:
                raise UsageError(
                    f"{parent} holds files of several kinds: {', '.join(kinds)}. Choose the "
                    f"snapshots, as with 'data.files={kinds.most_common(1)[0][0]}'."
                )
        names = [parent.resolve().name for parent in found]
        if len(set(names)) < len(names):
            names = [parent.relative_to(folder).as_posix() for parent in found]
        return dict(zip(names, found.values(), strict=True))

    def _times(self, files: list[Path]) -> Array:
        """From the names: a date and a time of day, or else a number."""
        stamp = r"((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)(?:\D?(\d\d)\D?(\d\d)(?:\D?(\d\d))?)?(?!\d)"
        dates = [re.search(rf"(?<!\d){stamp}", file.name) for file in files]
        if all(dates):
            spelled = ["{}-{}-{}T{}:{}:{}".format(*date.groups("00")) for date in dates if date]
            parsed = pd.to_datetime(spelled, format="ISO8601", errors="coerce")
            if not parsed.hasnans:
                return parsed.to_numpy(dtype="datetime64[us]")
        groups = [re.findall(r"\d+", file.name) for file in files]
        for place in range(1, min(map(len, groups)) + 1):
            numbers = np.array([float(group[-place]) for group in groups])
            if len(set(numbers)) == len(files):
                return numbers * (self.interval or 1)
        raise UsageError(
            f"{files[0].parent}: the files' names do not number them. Give each its own number, or "
            "its date and time."
        )

    def _settled(self, units: dict[str, list[Path]]) -> "Snapshots":
        assert self.sample_rate is not None
        bands = self.bands
        if bands is None:
            bands = tuple(
                float(f"{edge * self.sample_rate / USUAL_RATE:.4g}") for edge in USUAL_BANDS
            )
        if (np.diff(bands) <= 0).any() or max(bands, default=0) >= self.sample_rate / 2:
            raise UsageError("data.bands must rise, and stay under half of data.sample_rate.")
        columns = self.columns or _signals(
            [files[i] for files in list(units.values())[:5] for i in (0, -1)], self.max_megabytes
        )
        axes = self.axes or tuple(
            f"axis{i + 1}" if c.isdigit() else c for i, c in enumerate(columns)
        )
        if len(set(axes)) != len(columns):
            raise UsageError(
                f"data.axes needs one name for each of the columns {', '.join(columns)}."
            )
        return replace(self, bands=bands, columns=columns, axes=axes)

    def _reduce(self, units: list[list[Path]]) -> Array:
        """(files, statistics). A worker holds one snapshot at a time, and each unit is cached."""
        from joblib import Parallel, delayed
        from tqdm import tqdm

        recipe = json.dumps(
            [VERSION, self.sample_rate, self.columns, self.bands, bool(self.full_scale)]
        )
        caches = [_Cache(files, recipe) for files in units]
        todo = [file for cache in caches for file in cache.lacking]
        is_large = sum(file.stat().st_size for file in todo) > PARALLEL_BYTES
        pool = Parallel(self.jobs or (-1 if is_large else 1), return_as="generator")
        results = pool(delayed(_row)(file, self) for file in todo)
        problems = []
        with tqdm(
            total=len(todo), desc="Snapshots", unit=" files", disable=not todo, delay=1
        ) as bar:
            for cache in caches:
                for file in cache.lacking:
                    cache.rows[file], problem = next(results)
                    problems += [f"{file}: {problem}"] * bool(problem)
                    bar.update()
                cache.save()
            next(results, None)
        rows = np.array([cache.rows[file] for cache in caches for file in cache.stamps])
        if problems and np.isnan(rows).all():
            raise UsageError(
                f"No snapshot can be read. {problems[0]}. Check data.files and data.columns."
            )
        if problems:
            log.warning(
                "Snapshots that cannot be read whole, and count as missing readings: "
                f"{len(problems)}, such as {problems[0]}."
            )
        return rows


def _is_snapshot(name: str) -> bool:
    """Some loggers give a file its date for a name, and no suffix."""
    suffix = Path(name).suffix.lower()
    known = suffix in vibration.SUFFIXES or not suffix or suffix[1:].isdigit()
    return known and not name.startswith(".") and bool(re.search(r"\d", name))


def _signals(files: list[Path], max_megabytes: float) -> tuple[str, ...]:
    found: dict[str, bool] = {}
    for file in files:
        try:
            vibration.check_size(file, max_megabytes)
            frame = vibration.samples(file)
        except TooLarge:
            raise
        except DAMAGE:
            continue
        found |= {
            name: found.get(name, False) or vibration.is_signal(frame[name]) for name in frame
        }
    if not any(found.values()):
        raise UsageError(
            f"No column of {files[0]} looks like a vibration. Name them with data.columns=[1,2]."
        )
    if others := [name for name in found if not found[name]]:
        log.info(
            "Columns that do not vibrate, as a clock does not, are left out: %s.", ", ".join(others)
        )
    return tuple(name for name in found if found[name])


def _row(file: Path, options: Snapshots) -> tuple[Array, str | None]:
    """The statistics of each column, and what was wrong with the file."""
    columns, sample_rate, bands = options.columns, options.sample_rate, options.bands
    assert columns and sample_rate and bands is not None
    try:
        vibration.check_size(file, options.max_megabytes)
        frame = vibration.samples(file)
        if options.full_scale and file.suffix.lower() == ".wav":
            frame = vibration.at_full_scale(frame)
        signals = []
        for name in columns:
            if name not in frame and not (name.isdigit() and 0 < int(name) <= frame.shape[1]):
                raise ValueError(f"it has no column {name}")
            column = frame[name] if name in frame else frame.iloc[:, int(name) - 1]
            signals.append(pd.to_numeric(column, errors="coerce").to_numpy(dtype=float))
    except TooLarge:
        raise
    except DAMAGE as error:
        return np.full(len(columns) * (len(vibration.STATISTICS) + len(bands)), np.nan), str(
            error
        ).strip()
    rows = np.array([vibration.statistics(signal, sample_rate, bands) for signal in signals])
    return rows.ravel(), "it has gaps, or too few samples" if np.isnan(rows[:, 0]).any() else None


class _Cache:
    """The rows of one unit's files, each known by its name, size and time of last change."""

    def __init__(self, files: list[Path], recipe: str) -> None:
        name = hashlib.sha256(os.fsencode(f"{files[0].parent.resolve()}{recipe}")).hexdigest()[:24]
        self.places = [
            root / "snapshots" / f"{name}.npz" for root in (data_folder(), cache_folder())
        ]
        self.stamps = {f: f"{f.name} {(s := f.stat()).st_size} {s.st_mtime_ns}" for f in files}
        stored: dict[str, Array] = {}
        for place in self.places:
            try:
                with np.load(place) as arrays:
                    stored = dict(zip(arrays["stamps"], arrays["rows"], strict=True)) | stored
            except (*DAMAGE, zipfile.BadZipFile):
                continue
        self.rows = {file: stored[stamp] for file, stamp in self.stamps.items() if stamp in stored}
        self.lacking = [file for file in files if file not in self.rows]

    def save(self) -> None:
        """A file with a fault is not kept, so that every run reports it."""
        whole = [file for file, row in self.rows.items() if not np.isnan(row).any()]
        if not set(whole) & set(self.lacking):
            return
        for place in self.places:
            try:
                with replacing(place) as scratch, scratch.open("wb") as out:
                    np.savez(
                        out,
                        stamps=[self.stamps[f] for f in whole],
                        rows=[self.rows[f] for f in whole],
                    )
                return
            except (OSError, UsageError):
                continue
        log.warning(
            "The statistics cannot be cached. Set RUL_EXP_DATA to a folder you can write to."
        )

"""What the jobs of a sweep share, through files: they may run on other machines."""

import json
import logging
import math
import os
import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import OmegaConf

from rul_exp import __version__
from rul_exp.atomic import write_json
from rul_exp.errors import UsageError
from rul_exp.inputs import protect, protecting
from rul_exp.options import FIRST_MODEL, config_files
from rul_exp.record import RECORD, Record
from rul_exp.runner.arguments import fixed_keys, key_of, separate
from rul_exp.runner.cluster import SECONDS_TO_STOP, watching_jobs
from rul_exp.runner.folders import check_run_folder
from rul_exp.runner.locks import in_use, still_running, writing
from rul_exp.runner.search import worst_value

if TYPE_CHECKING:
    from rul_exp.tracking import Store

log = logging.getLogger(__name__)

SWEEP = "sweep.json"
# What `rul-exp resume` adds to a command. It is the same sweep with or without them.
RESUMING = ("hydra.sweep.dir=", "skip_finished=")
UNDER_WAY = ("WAITING", "RUNNING")
FILES = [
    f"{group}.{option}"
    for group in ("data", "ood")
    for option in ("path", "test_path", "register", "failures", "last_rul")
]


@dataclass(frozen=True)
class Sweep:
    folder: Path

    def read(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / SWEEP).read_bytes()))

    def start(self, args: list[str]) -> None:
        """Forget the outcomes of an earlier launch, and its parent run unless this repeats it."""
        if live := self.live_jobs():
            raise still_running(live[0])
        args = [arg for arg in args if not arg.startswith(RESUMING)]
        earlier = self.read() if (self.folder / SWEEP).exists() else {}
        repeats = _same_command(earlier.get("args", []), args)
        parent = earlier.get("parent_id") if repeats else None
        shutil.rmtree(self.folder / ".jobs", ignore_errors=True)
        state = {"args": args, "cwd": os.getcwd(), "parent_id": parent, "version": __version__}
        write_json(self.folder / SWEEP, state)

    def swept(self, args: Iterable[str]) -> dict[str, str]:
        """By key, those of a job's overrides in which it may differ from the other jobs."""
        fixed = fixed_keys(self.read()["args"])
        own = (arg for arg in args if not arg.startswith(("-", *RESUMING)))
        return {key_of(arg): arg for arg in own if key_of(arg) not in fixed}

    def parent(self, store: "Store", experiment: str) -> str:
        """The id of the parent run, which the first job to ask creates."""
        from filelock import FileLock

        with FileLock(self.folder / ".lock"):
            state = self.read()
            name = " ".join(
                ["sweep", *(a for a in state["args"] if not a.startswith(("-", "hydra")))]
            )
            state["parent_id"] = store.open_parent(experiment, name[:200], state["parent_id"])
            write_json(self.folder / SWEEP, state)
        return str(state["parent_id"])

    def expect(self, jobs: dict[int, Sequence[str]]) -> None:
        """Name the jobs by their overrides, so that one that never starts is missed."""
        for number, overrides in jobs.items():
            name = " ".join(self.swept(overrides).values()) or f"job {number}"
            self.report(number, "WAITING", name=name)

    def report(self, number: int, status: str, **details: str) -> None:
        """`status` is WAITING, RUNNING, FINISHED, SKIPPED (unsound), INVALID (bad input), FAILED
        or KILLED. Places among the `details` are relative to the sweep's folder."""
        write_json(self.folder / ".jobs" / f"{number}.json", details | {"status": status})

    def conclude(self, number: int, status: str, reason: str, **details: str) -> None:
        """Report the end of a job, unless it has done that itself."""
        outcome = self.outcome(number)
        if outcome.pop("status") in UNDER_WAY:
            self.report(number, status, reason=reason, **outcome | details)
            log.error("%s did not finish: %s", outcome["name"], reason)

    def outcome(self, number: int) -> dict[str, str]:
        # By listing the folder, which makes a network file system look again.
        for path in self.folder.glob(f".jobs/{number}.jso[n]"):
            return dict(json.loads(path.read_bytes()))
        return {"status": "WAITING", "name": f"job {number}"}

    def outcomes(self) -> list[dict[str, str]]:
        paths = sorted(self.folder.glob(".jobs/*.json"), key=lambda p: (len(p.name), p.name))
        return [json.loads(path.read_bytes()) for path in paths]

    def returned(self, number: int, worst: float | None) -> JobReturn:
        """For the sweeper, what a job that has ended in another process returned."""
        value = float(self.outcome(number).get("value", "nan"))
        result = JobReturn(status=JobStatus.COMPLETED)
        result.return_value = value if worst is None or math.isfinite(value) else worst
        return result

    def job_folders(self) -> list[Path]:
        return [self.folder / outcome["job"] for outcome in self.outcomes() if "job" in outcome]

    def live_jobs(self) -> list[Path]:
        return list(filter(in_use, self.job_folders()))

    def settle(self) -> list[Record]:
        """Wait for stopping jobs, and record the dead as KILLED. Returns those that live on."""
        deadline = time.monotonic() + SECONDS_TO_STOP
        while (live := self.live_jobs()) and time.monotonic() < deadline:
            time.sleep(0.1)
        for folder in self.job_folders():
            if folder not in live and (folder / RECORD).exists():
                record = Record.read(folder)
                if record.status == "RUNNING":
                    record.status = "KILLED"
                    record.write(folder)
        return [Record.read(folder) for folder in live if (folder / RECORD).exists()]

    def results(self) -> list[Path]:
        """The folder of each finished job. That of a job skipped as finished may lie elsewhere."""
        return [self.folder / o["result"] for o in self.outcomes() if o["status"] == "FINISHED"]


def _same_command(earlier: list[str], now: list[str]) -> bool:
    before, after = ([a for a in separate(args)[0] if a != FIRST_MODEL] for args in (earlier, now))
    return before == after


class Refused(BaseException):
    """Carries a UsageError out of a callback, where Hydra makes any Exception a warning."""


class SweepStart(Callback):
    """Hydra chooses a sweep's folder and does not return it, so it is caught here."""

    current: ClassVar[Sweep | None] = None
    #: Of the run or the sweep.
    folder: ClassVar[Path | None] = None
    #: In a search, the value of a trial that has no result.
    worst: ClassVar[float | None] = None
    #: The folder's lock and what the launcher holds, for the command to let go when the sweep ends.
    held: ClassVar[ExitStack] = ExitStack()

    def on_run_start(self, config: Any, **kwargs: Any) -> None:
        self._check(Path(config.hydra.run.dir), config)

    def _check(self, folder: Path, config: Any) -> None:
        """Hydra writes its own files there before the job reads its data."""
        SweepStart.folder = folder
        sources = [Path(s.path) for s in config.hydra.runtime.config_sources if s.schema == "file"]
        named = (OmegaConf.select(config, key, throw_on_resolution_failure=False) for key in FILES)
        try:
            with protecting():
                protect(*config_files(sources))
                protect(*(path for path in named if path and isinstance(path, str)))
                check_run_folder(folder)
        except UsageError as error:
            raise Refused(str(error)) from None

    def on_multirun_start(self, config: Any, **kwargs: Any) -> None:
        self._check(Path(config.hydra.sweep.dir), config)
        sweep = Sweep(Path(config.hydra.sweep.dir).resolve())
        try:
            SweepStart.worst = worst_value(config.hydra.sweeper)
            self.held.enter_context(writing(sweep.folder / ".launcher"))
            sweep.start(sys.argv[1:])
            if "submitit" in (launcher := config.hydra.launcher["_target_"]):
                self.held.enter_context(watching_jobs(sweep, self.worst, "Slurm" in launcher))
        except UsageError as error:
            raise Refused(str(error)) from None
        SweepStart.current = sweep

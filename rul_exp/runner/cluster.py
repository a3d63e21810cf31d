"""Seeing submitit's jobs to their end.

Hydra's launcher raises at the first dead job, cancels nothing and keeps its jobs to itself. It has
no hook, so the executor's `map_array` is wrapped for the length of the sweep.
"""

import math
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import TYPE_CHECKING, Any

from hydra.core.utils import JobReturn

from rul_exp.errors import UsageError
from rul_exp.interrupts import uninterrupted
from rul_exp.record import relative

if TYPE_CHECKING:
    from rul_exp.runner.sweep import Sweep

# SLURM gives a cancelled job 30 s by default before it kills it.
SECONDS_TO_STOP = 45
DIED = "its process died"
#: SLURM's final states.
ENDINGS = {
    "CANCELLED": "it was cancelled",
    "TIMEOUT": "it reached its time limit",
    "DEADLINE": "it missed its deadline",
    "OUT_OF_MEMORY": "it ran out of memory",
    "PREEMPTED": "it was preempted",
    "NODE_FAIL": "its node failed",
    "BOOT_FAIL": "its node failed",
    "FAILED": DIED,
    "COMPLETED": DIED,
}


@dataclass
class Ended:
    """What Hydra asks of a job."""

    result: JobReturn

    def results(self) -> list[JobReturn]:
        return [self.result]


@contextmanager
def watching_jobs(sweep: "Sweep", worst: float | None, on_slurm: bool) -> Iterator[None]:
    """A job's death is one more result. An interruption cancels the jobs that are left."""
    from submitit import AutoExecutor
    from submitit.core.utils import FailedJobError

    if on_slurm and not shutil.which("sbatch"):
        raise UsageError("This machine has no sbatch. Start the sweep on a login node of SLURM.")
    submit = AutoExecutor.map_array

    def map_array(
        executor: Any, work: Any, overrides: Any, keys: Any, numbers: Any, *rest: Any
    ) -> Any:
        sweep.expect(dict(zip(numbers, overrides, strict=True)))
        left, results = {}, {}
        try:
            with uninterrupted():
                jobs = submit(executor, work, overrides, keys, numbers, *rest)
                left = dict(zip(numbers, jobs, strict=True))
            for number, ending in _endings(left, on_slurm):
                job = left.pop(number)
                sweep.conclude(
                    number, "KILLED", ending, log=relative(job.paths.stderr, sweep.folder)
                )
                results[number] = Ended(sweep.returned(number, worst))
        except FailedJobError as error:
            raise UsageError(f"SLURM refused the jobs. Mend hydra.launcher.*\n{error}") from None
        finally:
            # From the back, or the place of a running job would go to a waiting one.
            for job in reversed(left.values()):
                job.cancel(check=False)
            list(_endings(left, on_slurm, SECONDS_TO_STOP))
        return [results[number] for number in numbers]

    AutoExecutor.map_array = map_array  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        AutoExecutor.map_array = submit  # type: ignore[method-assign]


def _endings(
    jobs: dict[int, Any], on_slurm: bool, seconds: float = math.inf
) -> Iterator[tuple[int, str]]:
    """Each job as it ends, with what to say of it if it has not told the sweep itself."""
    start, left, states = time.monotonic(), dict(jobs), dict[str, str]()
    while left and (waited := time.monotonic() - start) < seconds:
        before, queue = states, _queue() if on_slurm else {}
        if queue is not None:
            # SLURM forgets a job some minutes after its end, and at once if it never started.
            states = {n: s if s in ENDINGS else "CANCELLED" for n, s in states.items()} | queue
        for number, job in list(left.items()):
            state = states.get(job.job_id)
            # Seen twice, since a job that is requeued may pass through a final state.
            over = state in ENDINGS and before.get(job.job_id) == state and queue is not None
            # `done` asks sacct, which many clusters lack. It is for jobs that squeue cannot see.
            if over or job.paths.result_pickle.exists() or (state is None and job.done()):
                del left[number]
                yield number, ENDINGS.get(state or "", DIED)
        if left:
            time.sleep(min(1 + waited / 30, 10))


def _queue() -> dict[str, str] | None:
    """The state of each of the user's jobs, by its id. None while SLURM does not answer."""
    command = ["squeue", "--noheader", "--all", "--array", "--states=all", "--format=%i %T"]
    unfiltered = {name: value for name, value in os.environ.items() if "SQUEUE_" not in name}
    done = subprocess.run(
        [*command, f"--user={os.getuid()}"], capture_output=True, text=True, env=unfiltered
    )
    rows = (line.split() for line in done.stdout.splitlines())
    return None if done.returncode else {row[0]: row[1] for row in rows if len(row) == 2}


def stop_at_time_limit(sweep: "Sweep", number: int) -> None:
    """In a job. If submitit will not requeue it, it stops as on SIGTERM, and not as on a bug."""
    from submitit import JobEnvironment
    from submitit.core.utils import UncompletedJobError

    warning = signal.Signals[f"SIG{JobEnvironment.USR_SIG}"]
    requeue: Any = signal.getsignal(warning)

    def handle(signal_number: int, frame: FrameType | None) -> None:
        try:
            requeue(signal_number, frame)
        except UncompletedJobError:
            sweep.conclude(number, "KILLED", ENDINGS["TIMEOUT"])
            signal.raise_signal(signal.SIGTERM)

    signal.signal(warning, handle)

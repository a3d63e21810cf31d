"""Seeing submitit's jobs to their end.

Hydra's launcher raises at the first dead job, cancels nothing and keeps its jobs to itself. It has
no hook, so the executor's `map_array` is wrapped for the length of the sweep.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hydra.core.utils import JobReturn, JobStatus

log = logging.getLogger(__name__)


@dataclass
class Watched:
    """A job whose death is one more result: `worst` in a search, and else a failure."""

    job: Any
    worst: float | None

    def results(self) -> list[JobReturn]:
        try:
            return list(self.job.results())
        except Exception as error:
            log.error("Job %s died. See %s", self.job.job_id, self.job.paths.stderr)
            result = JobReturn(status=JobStatus.FAILED, _return_value=error)
            if self.worst is not None:
                result.status, result.return_value = JobStatus.COMPLETED, self.worst
            return [result]


@contextmanager
def watching_jobs(worst: float | None) -> Iterator[None]:
    """Leaving the block cancels the jobs that are still queued or running."""
    from submitit import AutoExecutor

    jobs: list[Any] = []
    submit = AutoExecutor.map_array

    def map_array(*args: Any) -> list[Watched]:
        submitted = submit(*args)
        jobs.extend(submitted)
        return [Watched(job, worst) for job in submitted]

    AutoExecutor.map_array = map_array  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        AutoExecutor.map_array = submit  # type: ignore[method-assign]
        for job in jobs:
            if not job.done():
                job.cancel(check=False)

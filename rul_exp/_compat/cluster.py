"""What releases had in `runner.cluster` to turn the death of a submitit job into a result."""

import logging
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

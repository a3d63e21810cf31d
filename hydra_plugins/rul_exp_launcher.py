"""`hydra/launcher=local`. Hydra takes a launcher only from this package.

Every Hydra program imports this file, so rul-exp itself is imported late.
"""

from collections.abc import Sequence
from typing import Any

from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher


class LocalLauncher(Launcher):
    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        from rul_exp.runner.launcher import LocalJobs

        self.jobs = LocalJobs(hydra_context, task_function, config)

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        return self.jobs.run(dict(enumerate(job_overrides, initial_job_idx)))

"""A sweep's jobs on this machine: side by side, in forks of a process that has read their data."""

import gc
import importlib
import logging
import multiprocessing
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, configure_log, run_job
from omegaconf import OmegaConf, open_dict
from threadpoolctl import threadpool_limits

from rul_exp.data.sharing import forget, read_ahead
from rul_exp.interrupts import end_with_parent, stopping_once
from rul_exp.runner.cluster import DIED, SECONDS_TO_STOP
from rul_exp.runner.sweep import Sweep, SweepStart

log = logging.getLogger(__name__)

# What a job would import for itself, some seconds each time.
LIBRARIES = ("rul_exp.runner.job", "pytorch_lightning", "torch._dynamo", "sklearn.ensemble")


@dataclass
class LocalJobs:
    context: Any
    task: Any
    config: Any
    #: The most jobs at once. It is settled at the first, as a process that has trained cannot fork.
    places: int = 0

    def run(self, jobs: dict[int, Sequence[str]]) -> list[JobReturn]:
        """`jobs` are their overrides, by number."""
        sweep = Sweep(Path(self.config.hydra.sweep.dir).resolve())
        self._log_to_console()
        sweep.expect(jobs)
        SweepStart.held.callback(forget)
        self.places = self.places or _places(self._compose(min(jobs), jobs[min(jobs)]), len(jobs))
        at_once = min(self.places, len(jobs))
        log.info("Launching %d jobs, %d at a time", len(jobs), at_once)
        if self.places == 1:
            return [self._run_here(number, jobs[number]) for number in jobs]
        self._run_forked(sweep, jobs, at_once)
        return [sweep.returned(number, SweepStart.worst) for number in jobs]

    def _run_here(self, number: int, overrides: Sequence[str]) -> JobReturn:
        config = self._compose(number, overrides)
        _read(config)
        try:
            return self._run_job(config)
        finally:
            self._log_to_console()

    def _run_forked(self, sweep: Sweep, jobs: dict[int, Sequence[str]], at_once: int) -> None:
        running: dict[int, BaseProcess] = {}

        def wait_until(most: int) -> None:
            while len(running) > most:
                # A job's own workers may hold its sentinel open after it has died.
                wait([process.sentinel for process in running.values()], timeout=1)
                for number in [n for n, process in running.items() if not process.is_alive()]:
                    del running[number]
                    sweep.conclude(number, "KILLED", DIED)

        try:
            for number, overrides in jobs.items():
                config = self._compose(number, overrides)
                config.threads = config.threads or _cores() // at_once
                config.trainer.enable_progress_bar = False  # The bars would overwrite each other.
                wait_until(at_once - 1)
                with threadpool_limits(1):  # OpenMP hangs in a fork if it has had threads before.
                    _read(config)
                running[number] = multiprocessing.get_context("fork").Process(
                    target=self._in_fork, args=[config]
                )
                running[number].start()
            wait_until(0)
        finally:
            started = [process for process in running.values() if process.pid]
            for process in started:
                process.terminate()
            for process in started:
                process.join(SECONDS_TO_STOP)

    def _in_fork(self, config: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The sweep passes it on, as SIGTERM.
        end_with_parent()
        with stopping_once(), threadpool_limits(config.threads):
            self._run_job(config)

    def _compose(self, number: int, overrides: Sequence[str]) -> Any:
        config = self.context.config_loader.load_sweep_config(self.config, list(overrides))
        with open_dict(config):
            config.hydra.job.id = config.hydra.job.num = number
        return config

    def _run_job(self, config: Any) -> JobReturn:
        return run_job(self.task, config, "hydra.sweep.dir", "hydra.sweep.subdir", self.context)

    def _log_to_console(self) -> None:
        configure_log(self.config.hydra.hydra_logging, self.config.hydra.verbose)


def _places(config: Any, jobs: int) -> int:
    """As many as the cores and the memory allow, where jobs can fork and keep to the CPU."""
    if sys.platform != "linux" or jobs == 1:
        return 1
    import resource

    import torch

    threads = config.threads if isinstance(config.threads, int) and config.threads > 0 else 1
    if _cores() // threads < 2 or config.trainer.devices != 1 or torch.cuda.device_count():
        return 1
    _import_libraries()
    with threadpool_limits(1):
        _read(config)
    # A job takes up to twice the memory that importing and reading took.
    needed = 2 * 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return max(min(_cores() // threads, _free_memory() // needed), 1)


def _cores() -> int:
    """Those that a single run would use."""
    import joblib
    import torch

    return int(min(torch.get_num_threads(), joblib.cpu_count()))


def _free_memory() -> int:
    """In bytes, within a container's limit."""
    sizes = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
    free = 1024 * int(sizes["MemAvailable:"])
    with suppress(OSError, ValueError):
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


def _import_libraries() -> None:
    from rul_exp.reporting.warm_up import prepare_to_draw
    from rul_exp.tracking.client import import_models, import_store

    for work in (import_store, import_models, prepare_to_draw):
        with suppress(Exception):  # The job will meet it again, and say why.
            work()
    for name in LIBRARIES:
        importlib.import_module(name)
    gc.freeze()  # Or each fork's collector would go through them all, and so copy their memory.


def _read(config: Any) -> None:
    def sources() -> list[Any]:
        from rul_exp.fitting.plan import Plan

        own = OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])
        plain: Any = OmegaConf.to_container(own, resolve=True)
        plan = Plan.from_config(plain)
        return [plan.source, *plan.other_sources.values()]

    read_ahead(sources)

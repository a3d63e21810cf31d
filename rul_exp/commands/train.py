"""`rul-exp [OVERRIDES]` and `rul-exp -m OVERRIDES`."""

import logging
import math
import os
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rul_exp.errors import Interrupted, UsageError
from rul_exp.interrupts import stopping_once
from rul_exp.logging_process import LoggingProcess, logging_process_if
from rul_exp.options import CONFIG_DIR, GROUPS
from rul_exp.record import relative
from rul_exp.runner.arguments import escaped, for_hydra
from rul_exp.runner.cluster import DIED, stop_at_time_limit
from rul_exp.runner.console import command, log_to_console
from rul_exp.runner.mistakes import explain
from rul_exp.runner.search import best_trial, worst_value
from rul_exp.runner.sweep import UNDER_WAY, Refused, Sweep, SweepStart
from rul_exp.tracking.client import first_line, import_store

log = logging.getLogger(__name__)


def task(config: DictConfig) -> float:
    runtime = HydraConfig.get()
    if runtime.mode == RunMode.MULTIRUN:
        return _run_in_sweep(config, Sweep(Path(runtime.sweep.dir).resolve()), int(runtime.job.num))
    with logging_process_if(config.get("threads") != 1) as logging_process:
        logging_process.prepare(import_store)
        return _run_job(config, None, logging_process)


def _run_in_sweep(config: DictConfig, sweep: Sweep, number: int) -> float:
    """With no logging process: a sweep pays for its imports once, and its jobs fill the cores."""
    runtime = HydraConfig.get()
    worst = worst_value(runtime.sweeper)
    if submitted := "submitit" in runtime.launcher["_target_"]:
        stop_at_time_limit(sweep, number)
    try:
        with stopping_once() if submitted else nullcontext():
            value = _run_job(config, sweep, None, number)
    except Exception as error:
        mistake = isinstance(error, UsageError | OmegaConfBaseException)
        with suppress(OSError):
            sweep.conclude(number, "INVALID" if mistake else "FAILED", first_line(error))
        if worst is None:
            raise
        return worst
    return value if worst is None or math.isfinite(value) else worst


def _run_job(
    config: DictConfig, sweep: Sweep | None, logging_process: LoggingProcess | None, number: int = 0
) -> float:
    from rul_exp.runner.job import Job

    runtime = HydraConfig.get()
    folder = Path(runtime.runtime.output_dir)
    choices = {g: runtime.runtime.choices[g] for g in GROUPS if runtime.runtime.choices.get(g)}
    extra = [s.path for s in runtime.runtime.config_sources if s.provider == "command-line"]
    args = [*(f"--config-dir={path}" for path in extra), *map(escaped, runtime.overrides.task)]
    plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return Job(plain, choices, args, folder, sweep, logging_process, number).run()


def main(args: list[str]) -> int:
    args = for_hydra(args)
    sys.argv[1:] = args
    SweepStart.current = SweepStart.folder = None
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        with SweepStart.held:
            hydra.main(str(CONFIG_DIR), "config", version_base="1.3")(task)()
    except Refused as refusal:
        raise UsageError(str(refusal)) from None
    except Interrupted:
        if sweep := SweepStart.current:
            _close(sweep, "KILLED")
            _summarise(sweep, interrupted=True)
            log.warning("Interrupted. Continue with: %s", command("resume", relative(sweep.folder)))
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename is None:
            error.filename = SweepStart.folder and relative(SweepStart.folder)
        sweep = SweepStart.current
        if sweep and any(outcome["status"] != "WAITING" for outcome in sweep.outcomes()):
            return _end_sweep(sweep, error)
        if isinstance(error, HydraException | OmegaConfBaseException):
            raise explain(error, args) from None
        raise
    return _end_sweep(SweepStart.current, None) if SweepStart.current else 0


def _end_sweep(sweep: Sweep, error: Exception | None) -> int:
    from rul_exp.commands.compare import show

    logging.getLogger().handlers.clear()
    log_to_console()
    outcomes = sweep.outcomes()
    if sweep.results():
        show(sweep.results(), sweep.folder)
    failed = _summarise(sweep)
    if error and (not failed or any(outcome["status"] == "WAITING" for outcome in failed)):
        log.error("The sweep stopped early.", exc_info=error)
    if any(outcome["status"] in (*UNDER_WAY, "KILLED") for outcome in failed):
        print(f"Continue with: {command('resume', relative(sweep.folder))}")
    best = None if SweepStart.worst is None else best_trial(outcomes, SweepStart.worst)
    if best:
        print(f"\nBest {best['objective']}: {float(best['value']):.4g}\n  {best['command']}")
        # Finding where training diverges is part of a search.
        failed = [o for o in failed if o.get("error") != "Diverged"]
    elif SweepStart.worst is not None and sweep.results():
        error = UsageError("No trial has the objective. Choose a val/ metric of its metrics.json.")
        log.error("%s", error)
    _close(sweep, "FAILED" if failed or error else "FINISHED")
    if all(outcome["status"] in ("SKIPPED", "INVALID") for outcome in outcomes):
        raise UsageError("No job of the sweep could run.")
    return 1 if failed or error else 0


def _summarise(sweep: Sweep, interrupted: bool = False) -> list[dict[str, str]]:
    """Count the jobs, and name each one that did not finish. Returns those that failed."""
    left = [outcome for outcome in sweep.outcomes() if outcome["status"] != "FINISHED"]
    skipped = [outcome for outcome in left if outcome["status"] == "SKIPPED"]
    stopped = [outcome for outcome in left if interrupted and outcome["status"] in UNDER_WAY]
    failed = [outcome for outcome in left if outcome not in skipped + stopped]
    counts = f"{len(sweep.results())} finished, {len(skipped)} skipped, {len(failed)} failed"
    print(f"\n{counts}{f', {len(stopped)} stopped' * interrupted}")
    cut_short = "it was interrupted" if interrupted else DIED
    for word, group in {"skipped": skipped, "stopped": stopped, "FAILED": failed}.items():
        for outcome in group:
            usual = "it never started" if outcome["status"] == "WAITING" else cut_short
            print(f"  {word} {outcome['name']}: {outcome.get('reason', usual)}")
            own = f"{outcome['job']}/run.log" if "job" in outcome else ""
            for path in (sweep.folder / own, sweep.folder / outcome.get("log", "")):
                if group is failed and path.is_file():
                    print(f"    log: {relative(path)}")
    return failed


def _close(sweep: Sweep, status: str) -> None:
    live = sweep.settle()
    for record in live:
        log.warning("%s is still running. Stop it before you resume.", record.name)
    if parent := sweep.read()["parent_id"]:
        from rul_exp.tracking import close_sweep

        close_sweep(
            parent, status, sorted(sweep.folder.glob("comparison.*")), [r.run_id for r in live]
        )

"""`rul-exp [OVERRIDES]` and `rul-exp -m OVERRIDES`."""

import logging
import os
import shlex
import sys
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rul_exp.errors import Interrupted, UsageError
from rul_exp.options import CONFIG_DIR, GROUPS
from rul_exp.runner.arguments import for_hydra
from rul_exp.runner.console import log_to_console
from rul_exp.runner.mistakes import explain
from rul_exp.runner.sweep import Sweep, SweepStart

log = logging.getLogger(__name__)


def task(config: DictConfig) -> float:
    from rul_exp.runner.job import Job

    runtime = HydraConfig.get()
    folder = Path(runtime.runtime.output_dir)
    sweep = Sweep(Path(runtime.sweep.dir).resolve()) if runtime.mode == RunMode.MULTIRUN else None
    choices = {g: runtime.runtime.choices[g] for g in GROUPS if runtime.runtime.choices.get(g)}
    extra = [s.path for s in runtime.runtime.config_sources if s.provider == "command-line"]
    args = [*(f"--config-dir={path}" for path in extra), *runtime.overrides.task]
    plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return Job(plain, choices, args, folder, sweep).run()


def main(args: list[str]) -> int:
    args = for_hydra(args)
    sys.argv[1:] = args
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        hydra.main(str(CONFIG_DIR), "config", version_base="1.3")(task)()
    except Interrupted:
        if sweep := SweepStart.current:
            _close(sweep, "KILLED")
            folder = shlex.quote(os.path.relpath(sweep.folder))
            log.warning("Interrupted. Continue with: rul-exp resume %s", folder)
        raise
    except Exception as error:
        sweep = SweepStart.current
        if sweep and sweep.outcomes():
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
    failed = [o for o in outcomes if o["status"] not in ("FINISHED", "SKIPPED")]
    skipped = [o for o in outcomes if o["status"] == "SKIPPED"]
    print(f"\n{len(sweep.results())} finished, {len(skipped)} skipped, {len(failed)} failed")
    for outcome in skipped:
        print(f"  skipped {outcome['name']}: {outcome['reason']}")
    for outcome in failed:
        print(f"  FAILED {outcome['name']}: {outcome.get('reason', 'its process died')}")
        print(f"    log: {os.path.relpath(sweep.folder / outcome['job'] / 'run.log')}")
    if error and not failed:
        log.error("The sweep stopped early.", exc_info=error)
    _close(sweep, "FAILED" if failed or error else "FINISHED")
    if all(outcome["status"] in ("SKIPPED", "INVALID") for outcome in outcomes):
        raise UsageError("No job of the sweep could run.")
    return 1 if failed or error else 0


def _close(sweep: Sweep, status: str) -> None:
    if parent := sweep.read()["parent_id"]:
        from rul_exp.tracking import close_sweep

        close_sweep(parent, status, sorted(sweep.folder.glob("comparison.*")))

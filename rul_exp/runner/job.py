"""One run, from a composed config to a folder of results and an MLflow run."""

import importlib
import json
import logging
import math
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from rul_exp.errors import Diverged, Unsound, UsageError, suggest
from rul_exp.fitting.experiment import Experiment
from rul_exp.fitting.plan import Plan
from rul_exp.inputs import protecting
from rul_exp.interrupts import uninterrupted
from rul_exp.logging_process import LoggingProcess
from rul_exp.parts import checked
from rul_exp.passwords import masked
from rul_exp.prediction.storage import save_predictor
from rul_exp.record import relative
from rul_exp.reporting.report import print_summary
from rul_exp.reporting.results import write_results
from rul_exp.reporting.warm_up import prepare_to_draw
from rul_exp.runner.console import collecting_warnings, command
from rul_exp.runner.description import describe, fingerprint, new_record
from rul_exp.runner.folders import CHECKPOINTS, check_run_folder, earlier_attempt, set_aside
from rul_exp.runner.locks import slot, writing
from rul_exp.runner.sweep import RESUMING, Sweep
from rul_exp.runner.upgrade import with_earlier_defaults
from rul_exp.tracking import Run, Store
from rul_exp.tracking.client import import_models
from rul_exp.tracking.store import in_store
from rul_exp.training.cpu import tune_process

log = logging.getLogger(__name__)

ALL_THREADS = torch.get_num_threads()


class Job:
    def __init__(
        self,
        config: dict[str, Any],
        choices: dict[str, Any],
        args: list[str],
        folder: Path,
        sweep: Sweep | None,
        logging_process: LoggingProcess | None = None,
        number: int = 0,
    ) -> None:
        self.logging_process, self.number = logging_process or LoggingProcess(), number
        self.config, self.choices, self.folder, self.sweep = config, choices, folder, sweep
        self.clocks = time.monotonic(), time.process_time()
        self.swept = sweep.swept(args) if sweep else {}
        self.record = new_record(config, choices, args, self.swept)

    def run(self) -> float:
        """Returns the objective, for a sweeper."""
        tune_process()
        place = slot(self.sweep.folder) if self.sweep else nullcontext(0)
        with writing(self.folder), place as self.slot, ExitStack() as self.ending:
            self._tell_sweep("RUNNING")
            return self._objective()

    def _objective(self) -> float:
        try:
            with collecting_warnings() as notes, protecting():
                folder = self._run(notes)
        except Unsound as reason:
            if self.sweep is None:
                raise
            log.warning("Skipped: %s", reason)
            self._tell_sweep("SKIPPED", reason=str(reason))
            return math.nan
        except Exception as error:
            named = isinstance(error, OSError) and error.filename
            if not (named or isinstance(error, UsageError | Diverged)):
                log.exception("%s failed", self.record.name)
            elif self.sweep:
                log.error("%s failed: %s", self.record.name, error)
            status = "INVALID" if isinstance(error, UsageError) else "FAILED"
            with suppress(OSError):
                self._tell_sweep(status, reason=masked(str(error)), error=type(error).__name__)
            raise
        metrics = json.loads((folder / "metrics.json").read_bytes())
        objective = self.config["objective"]
        if objective == "val/auto":
            objective = usual_objective(self.record.protocol, metrics)
        if objective not in metrics and "val/n" in metrics:
            log.warning("There is no objective %s. %s", objective, suggest(objective, metrics))
        value = float(metrics.get(objective, math.nan))
        again = command(*(arg for arg in self.record.args if not arg.startswith(RESUMING)))
        result = relative(folder, self.sweep.folder if self.sweep else ".")
        self._tell_sweep(
            "FINISHED", result=result, objective=objective, value=str(value), command=again
        )
        return value

    def _run(self, notes: list[str]) -> Path:
        experiment = self._prepare()
        check_run_folder(self.folder)
        record = self.record
        earlier = earlier_attempt(self.folder, record)
        # Checkpoints go last, so a run that still has them was cut off, if only while logging.
        resuming = earlier is not None and (
            earlier.status != "FINISHED" or (self.folder / CHECKPOINTS).exists()
        )
        here = self.folder if earlier and not resuming else None
        requeued = here and "SLURM_RESTART_COUNT" in os.environ
        if checked("skip_finished", self.config["skip_finished"], bool) or requeued:
            identity = record.experiment, record.fingerprint
            if done := here or self.logging_process.do(in_store, Store.finished_folder, *identity):
                log.info("%s is finished already, in %s", record.name, done)
                return done
        if earlier and resuming:
            log.info("Resuming %s from its checkpoints", record.name)
            record.run_id = earlier.run_id
            record.seconds, record.cpu_seconds = earlier.seconds, earlier.cpu_seconds
        with ExitStack() as stack:
            with uninterrupted():
                run = self._open(experiment.plan.recipe.is_network)
                if not resuming:
                    set_aside(self.folder)
                stack.enter_context(self._recording_a_stop(run))
            self._save("RUNNING")
            self._train(experiment, run, notes)
        return self.folder

    @contextmanager
    def _recording_a_stop(self, run: Run) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            with uninterrupted():
                with suppress(OSError):  # As on a full disk, which the first error tells of.
                    self._save("FAILED" if isinstance(error, Exception) else "KILLED")
                run.end(self.record.status, error)
            if self.record.status == "KILLED" and not self.sweep:
                log.warning(
                    "Interrupted. Continue with: %s", command("resume", relative(self.folder))
                )
            raise

    def _prepare(self) -> Experiment:
        try:
            self.config = with_earlier_defaults(self.config, self.record, self.folder)
            self.record = new_record(self.config, self.choices, self.record.args, self.swept)
            plan = Plan.from_config(self.config, self.record.args)
            plan = replace(plan, hardware=plan.hardware.for_slot(self.slot))
            torch.set_num_threads(plan.threads or ALL_THREADS)
            experiment = Experiment.prepare(plan)
        except Exception as error:
            if self.sweep and not isinstance(error, Unsound):
                self._open().end("FAILED", error)
            raise
        self.record.protocol = describe(experiment)
        self.record.fingerprint = fingerprint(self.record.decisive_params(), experiment)
        return experiment

    def _open(self, needs_lightning: bool = False) -> Run:
        if self.sweep:
            self.record.parent_id = self.sweep.parent(Store(), self.record.experiment)
        opened = self.logging_process.start(in_store, Store.open_run, self.record, self.folder)
        self.logging_process.prepare(import_models)
        self.logging_process.prepare(prepare_to_draw)
        if needs_lightning and self.logging_process.pool:
            # Meanwhile, since a new store takes about as long to create.
            importlib.import_module("rul_exp.training.loop")
        with uninterrupted():
            run = opened()
        self.record.run_id = run.run_id
        return replace(run, logging_process=self.logging_process)

    def _train(self, experiment: Experiment, run: Run, notes: list[str]) -> None:
        protocol = self.record.protocol
        log.info("%s: %s, on %s", self.record.name, protocol["units"], protocol["device"])
        predictor, curves = experiment.fit(self.folder / CHECKPOINTS, run.log_epoch)
        save_predictor(predictor, self.folder / "model")
        evaluation = experiment.evaluate(predictor)
        # Again, now with its replay of act_by. The first copy outlives a failure in scoring.
        save_predictor(predictor, self.folder / "model")
        write_results(
            self.folder,
            self.record,
            experiment,
            predictor,
            evaluation,
            curves,
            notes,
            self.logging_process,
        )
        # The results are whole on disk. From here on, neither a signal nor the store undoes that.
        self.ending.enter_context(uninterrupted())
        self._save("FINISHED")
        if not run.finish(self.folder):
            log.warning(
                "The results are on disk. Log them with: %s", command("log", relative(self.folder))
            )
        shutil.rmtree(self.folder / CHECKPOINTS, ignore_errors=True)
        if self.sweep:
            log.info("%s has finished", self.record.name)
        else:
            print_summary(self.folder, self.record, evaluation.metrics, evaluation.life_notes)

    def _save(self, status: str) -> None:
        before, self.clocks = self.clocks, (time.monotonic(), time.process_time())
        self.record.status = status
        self.record.seconds += self.clocks[0] - before[0]
        self.record.cpu_seconds += self.clocks[1] - before[1]
        self.record.write(self.folder)

    def _tell_sweep(self, status: str, **details: str) -> None:
        if self.sweep:
            place = relative(self.folder, self.sweep.folder)
            self.sweep.report(self.number, status, job=place, name=self.record.name, **details)


def usual_objective(protocol: dict[str, Any], metrics: dict[str, float]) -> str:
    """Under censoring RMSE sees only the short lives, and can rank the worse model first."""
    return "val/brier" if protocol["censored_units"] and "val/brier" in metrics else "val/rmse"

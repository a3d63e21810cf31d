"""The `rul-exp` command. It imports nothing heavy until a verb needs it."""

import atexit
import errno
import gc
import importlib
import io
import multiprocessing
import os
import signal
import sys
from contextlib import redirect_stdout
from types import FrameType

from rul_exp import __version__
from rul_exp.errors import Diverged, Interrupted, UsageError, suggest
from rul_exp.inputs import protecting
from rul_exp.runner.console import Output, log_to_console, visible

HELP = """\
rul-exp: remaining useful life prediction with uncertainty

usage:
  rul-exp [OVERRIDES]                    train, calibrate, evaluate and log
  rul-exp -m OVERRIDES                   a sweep over comma-separated values
  rul-exp list [GROUP]                   every option of every group
  rul-exp data fetch NAME [--from FILE]  download or import a data set, and verify it
  rul-exp data check FILE [OVERRIDES]    how a table would be read
  rul-exp data example FILE              write a small simulated table
  rul-exp predict RUN FILE               each unit's remaining life, most urgent first
  rul-exp predict RUN FILE --page PAGE   a page for whoever plans the maintenance
  rul-exp evaluate RUN FILE              a saved model's metrics and report on another table
  rul-exp compare [SWEEP_DIR | RUN ...]  mean and spread over seeds
  rul-exp resume FOLDER                  continue an interrupted run or sweep
  rul-exp log FOLDER                     send a run on disk to MLflow
  rul-exp ui                             the MLflow UI on this store

examples:
  rul-exp                                the default model on a simulated fleet
  rul-exp model=concrete_lstm data=fd003
  rul-exp data=table data.path=fleet.csv data.event=failed
  rul-exp -m loss=gaussian,quantile seed=0,1,2
  rul-exp experiment=lin_li --cfg job    show the config and run nothing

RUN is a run folder or an MLflow run id. Each verb has its own --help.
RUL_EXP_DATA names the data folder, and MLFLOW_TRACKING_URI the store.
"""
VERBS = ("list", "data", "predict", "evaluate", "compare", "resume", "log", "ui", "train")


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log_to_console()
    # The libraries make millions of lasting objects on import. Collecting them that often, and
    # again on exit, costs seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with redirect_stdout(Output(sys.stdout) if sys.stdout else None), protecting():
            try:
                sys.exit(_dispatch(sys.argv[1:]))
            finally:
                print(end="", flush=True)
    except (UsageError, Diverged) as error:
        print(f"error: {visible(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except Interrupted as interruption:
        for child in multiprocessing.active_children():
            child.kill()
        sys.exit(interruption.exit_code)
    except BrokenPipeError:
        _drop_output()  # As after `| head`.
        sys.exit(141)
    except OSError as error:
        if error.filename is None:
            raise
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Make room, or choose another place." if full else "Mend that, or name another place."
        print(visible(f"error: {error.filename}: {error.strerror}. {fix}"), file=sys.stderr)
        _drop_output()
        sys.exit(1)


def _drop_output() -> None:
    """Python would complain again on flushing at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(args: list[str]) -> int:
    verb, rest = (args[0], args[1:]) if args and args[0].isalpha() else ("train", args)
    if verb == "help" or verb == "train" and {"-h", "--help"} & set(rest):
        print(HELP, end="")
        return 0
    if args == ["--version"]:
        print(f"rul-exp {__version__}")
        return 0
    if verb not in VERBS:
        raise UsageError(f"'{verb}' is not a command. {suggest(verb, VERBS)}")
    return importlib.import_module(f"rul_exp.commands.{verb}").main(rest) or 0


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise Interrupted(number)

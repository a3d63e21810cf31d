"""`rul-exp resume`."""

import argparse
import os
from pathlib import Path

from rul_exp.commands import train
from rul_exp.errors import UsageError
from rul_exp.options import FIRST_MODEL, names_a_model
from rul_exp.record import Record
from rul_exp.runner.arguments import quoted
from rul_exp.runner.sweep import RESUMING, SWEEP, Sweep


def main(args: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "rul-exp resume", description="Continue a run or a sweep from its last whole epoch."
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args(args).folder.resolve()
    if (folder / SWEEP).exists():
        state = Sweep(folder).read()
        original, cwd, key = state["args"], state["cwd"], "hydra.sweep.dir"
        # Only release 0.1 wrote no version.
        first_default = "version" not in state and not names_a_model(original)
    else:
        record = Record.read(folder)
        original, cwd, key = record.args, record.cwd, "hydra.run.dir"
        chosen = f"model={record.params.get('model')}"
        first_default = chosen == FIRST_MODEL and not any(a.startswith("model=") for a in original)
    if not Path(cwd).is_dir():
        raise UsageError(f"It was started in {cwd}, which is gone. Repeat the command with {key}.")
    # Paths in the command, and the default store, are relative to where it was typed.
    if os.environ.get("RUL_EXP_DATA"):
        os.environ["RUL_EXP_DATA"] = str(Path(os.environ["RUL_EXP_DATA"]).expanduser().resolve())
    os.chdir(cwd)
    kept = [arg for arg in original if not arg.startswith(RESUMING)]
    model = [FIRST_MODEL] if first_default else []
    return train.main([*model, *kept, f"{key}={quoted(str(folder))}", "skip_finished=true"])

"""`rul-exp resume`."""

import argparse
import os
from pathlib import Path

import yaml

from rul_exp.commands import train
from rul_exp.errors import UsageError
from rul_exp.inputs import user_path
from rul_exp.options import FIRST_MODEL, names_a_model
from rul_exp.record import Record
from rul_exp.runner.arguments import quoted
from rul_exp.runner.locks import in_use, still_running
from rul_exp.runner.sweep import RESUMING, SWEEP, Sweep


def main(args: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "rul-exp resume", description="Continue a run or a sweep from its last whole epoch."
    )
    parser.add_argument("folder", type=user_path)
    folder = parser.parse_args(args).folder.resolve()
    if (folder / SWEEP).exists():
        state = Sweep(folder).read()
        original, cwd, key = state["args"], state["cwd"], "hydra.sweep.dir"
        # Only release 0.1 wrote no version.
        first_default = "version" not in state and not names_a_model(original)
    else:
        record = Record.read(folder)
        if record.origin != "train":
            raise UsageError(
                f"{folder} is from {record.origin}, and has no checkpoints. Run that again."
            )
        original, cwd, key = record.args, record.cwd, "hydra.run.dir"
        chosen = f"model={record.params.get('model')}"
        first_default = chosen == FIRST_MODEL and not any(a.startswith("model=") for a in original)
    if in_use(folder):
        raise still_running(folder)
    if project := _moved_project(folder):
        original = [
            arg.replace(f"--config-dir={cwd}", f"--config-dir={project}") for arg in original
        ]
        cwd = str(project)
    if not Path(cwd).is_dir():
        raise UsageError(f"It was started in {cwd}, which is gone. Repeat the command with {key}.")
    # Paths in the command, and the default store, are relative to where it was typed.
    if os.environ.get("RUL_EXP_DATA"):
        os.environ["RUL_EXP_DATA"] = str(Path(os.environ["RUL_EXP_DATA"]).expanduser().resolve())
    os.chdir(cwd)
    kept = [arg for arg in original if not arg.startswith(RESUMING)]
    model = [FIRST_MODEL] if first_default else []
    return train.main([*model, *kept, f"{key}={quoted(str(folder))}", "skip_finished=true"])


def _moved_project(folder: Path) -> Path | None:
    """Where the command's working folder is now, if it was moved or copied with this run in it."""
    for path in [*folder.glob(".hydra/hydra.yaml"), *folder.glob("*/.hydra/hydra.yaml")]:
        runtime = yaml.safe_load(path.read_bytes())["hydra"]["runtime"]
        cwd, then, now = Path(runtime["cwd"]), Path(runtime["output_dir"]), path.parents[1]
        inside = then.relative_to(cwd).parts if then.is_relative_to(cwd) else ()
        if inside and now != then and now.parts[-len(inside) :] == inside:
            project = now.parents[len(inside) - 1]
            if not cwd.is_dir() or (project / "outputs" / "mlflow.db").exists():
                return project
    return None

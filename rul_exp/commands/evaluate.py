"""`rul-exp evaluate`."""

import argparse
from pathlib import Path

import rul_exp
from rul_exp.record import RECORD, Record
from rul_exp.runner.folders import locate


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "rul-exp evaluate", description="A saved model's metrics and report on another table."
    )
    add = parser.add_argument
    add("run", help="a run folder, a model's folder or an MLflow run id")
    add("file", type=Path, help="a table like the training data, with how its lives ended")
    add("overrides", nargs="*", help="data.event=failed, maintenance.failure_cost=20, ...")
    add("--out", type=Path, help="the folder for the results (default: a new one in outputs/)")
    chosen = parser.parse_intermixed_args(args)

    from rul_exp.reporting.report import print_summary
    from rul_exp.runner.scoring import score

    with locate(chosen.run) as folder:
        predictor = rul_exp.load(folder)
        trained = Record.read(folder) if (folder / RECORD).exists() else None
    scored = score(
        predictor, chosen.file, chosen.overrides, {}, chosen.out, True, chosen.run, trained
    )
    assert scored.folder is not None
    print_summary(scored.folder, scored.record, scored.metrics, scored.life_notes)

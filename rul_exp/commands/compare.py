"""`rul-exp compare`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from rul_exp.atomic import check_writable
from rul_exp.errors import UsageError
from rul_exp.inputs import protecting, user_path
from rul_exp.record import RECORD, Record, relative
from rul_exp.runner.folders import locate
from rul_exp.runner.sweep import SWEEP, Sweep


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "rul-exp compare", description="Runs grouped by what differs between them, over seeds."
    )
    add = parser.add_argument
    add("runs", nargs="*", help="sweep folders, run folders or run ids (default: all in outputs/)")
    add("--out", type=user_path, help="the folder for comparison.md, .csv and .html")
    add("--metrics", help="comma-separated metric keys to show")
    chosen = parser.parse_args(args)
    runs = [run for name in chosen.runs or ["outputs"] for run in _expand(name)]
    one_sweep = len(chosen.runs) == 1 and (user_path(chosen.runs[0]) / SWEEP).exists()
    out = chosen.out or user_path(chosen.runs[0] if one_sweep else "outputs")
    show(runs, out, chosen.metrics.split(",") if chosen.metrics else None)


@protecting()
def show(runs: Sequence[str | Path], out: Path, metrics: list[str] | None = None) -> None:
    from rul_exp.reporting.comparison import Comparison, Result
    from rul_exp.reporting.comparison_page import write_comparison

    results = {}
    for run in runs:
        with locate(run) as folder:
            result = Result.read(folder)
        results[result.record.run_id or str(Path(run).resolve())] = result
    for name in ("comparison.csv", "comparison.md", "comparison.html", "backtest.png"):
        check_writable(out / name)
    comparison = Comparison.of(list(results.values()), metrics)
    print(write_comparison(comparison, out))
    print(f"\nComparison: {relative(out / 'comparison.html')} (also .md and .csv)")


def _expand(name: str) -> Sequence[str | Path]:
    folder = user_path(name)
    if (folder / SWEEP).exists():
        runs = Sweep(folder).results()
    elif folder.is_dir() and not (folder / RECORD).exists():
        records = sorted([*folder.glob(f"*/{RECORD}"), *folder.glob(f"*/*/{RECORD}")])
        found = [path.parent for path in records if not path.parent.name.startswith("earlier_")]
        finished = {run: r for run in found if (r := Record.read(run)).status == "FINISHED"}
        # Scores on other tables are compared only with each other, or when they are named.
        runs = [run for run, r in finished.items() if r.origin != "evaluate"] or list(finished)
    else:
        return [name]
    if not runs:
        raise UsageError(f"{name} holds no finished run.")
    return runs

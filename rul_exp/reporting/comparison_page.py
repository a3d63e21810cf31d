"""A Comparison as a terminal table, Markdown, CSV and a page."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from rul_exp.atomic import write_text
from rul_exp.evaluation.metrics import ECE_LEVELS
from rul_exp.evaluation.scores import LEVELS, percent
from rul_exp.reporting.comparison import PAIRED, Comparison
from rul_exp.reporting.csv import write_csv
from rul_exp.reporting.page import markdown, number, write_page
from rul_exp.reporting.style import GREY, draw_reliability, figure

log = logging.getLogger(__name__)


def write_comparison(comparison: Comparison, folder: Path) -> str:
    """Write `comparison.csv`, `.md` and `.html`, and return the tables as text."""
    summary, differences = comparison.summary(), comparison.differences()
    folded = comparison.cross_validated()
    whole = summary.merge(differences, on="group", how="left").merge(folded, on="group", how="left")
    write_csv(whole, folder / "comparison.csv")
    notes = comparison.warnings()
    for note in notes:
        log.warning(note)
    results = [result for group in comparison.groups.values() for result in group]
    lead = f"{len(results)} runs in {len(comparison.groups)} groups."
    if any(result.record.protocol["simulated"] for result in results):
        lead += " Simulated data."

    means = summary[["group", "runs"]].copy()
    for key in comparison.metrics:
        spreads = summary[f"{key}_std"].map(
            lambda std: "" if np.isnan(std) else f" ± {number(std)}"
        )
        means[key] = summary[key].map(number) + spreads
    tables = {f"Mean ± standard deviation over {'runs' if len(folded) else 'seeds'}": means}
    if len(folded):
        shown = folded.set_index("group").map(number).reset_index()
        tables["Cross-validation, pooled over the units of all folds"] = shown
    if len(differences):
        gaps = differences[["group", "against"]].copy()
        for name in [name for name in PAIRED if f"d_{name}" in differences]:
            gap, low, high = (differences[f"d_{name}{end}"] for end in ("", "_low", "_high"))
            text = gap.map(number) + " (" + low.map(number) + " to " + high.map(number) + ")"
            gaps[f"test/{name}"] = text.mask(gap.isna(), "-")
        tables["Paired differences, with 95% intervals over test units"] = gaps

    sections = [f"## {heading}\n\n{markdown(table)}" for heading, table in tables.items()]
    write_text(folder / "comparison.md", "\n\n".join([lead, *notes, *sections]) + "\n")
    with tempfile.TemporaryDirectory() as scratch:
        plots = _draw_backtests(comparison, folder) + _draw(comparison, Path(scratch))
        write_page(folder / "comparison.html", "Comparison", lead, notes, tables, plots, {})
    blocks = [f"{heading}\n{table.to_string(index=False)}" for heading, table in tables.items()]
    return "\n\n".join([f"\n{lead}", *blocks])


def _draw_backtests(comparison: Comparison, folder: Path) -> list[Path]:
    """That of each group's first run, if it is one."""
    first = {label: runs[0] for label, runs in comparison.groups.items()}
    first = {label: run for label, run in first.items() if "backtest" in run.details}
    if not first:
        return []
    # These load torch, which other comparisons do without.
    from rul_exp.evaluation.backtest import Backtest
    from rul_exp.reporting.backtest_plot import backtests

    runs = {label: Backtest.from_json(run.details["backtest"]) for label, run in first.items()}
    units = {run.record.protocol["time_unit"] for run in first.values()}
    if len(units) > 1 or len({run.dated for run in runs.values()}) > 1:
        log.warning("These backtests count time in different ways, so they share no plot.")
        return []
    backtests(folder / "backtest.png", runs, units.pop())
    return [folder / "backtest.png"]


def _draw(comparison: Comparison, folder: Path) -> list[Path]:
    path, curves, colours = folder / "reliability_and_coverage.png", {}, {}
    with figure(path, 2, size=(4.8, 4.4)) as (reliability, coverage):
        for label, results in comparison.groups.items():
            if results[0].details["reliability"]:
                curves[label] = np.mean([r.details["reliability"] for r in results], axis=0)
        draw_reliability(reliability, curves, ECE_LEVELS)
        # Those with a curve first, so that a group has one colour in both panels.
        for label in dict.fromkeys([*curves, *comparison.groups]):
            means = pd.DataFrame([r.metrics for r in comparison.groups[label]]).mean()
            levels = [percent(p) for p in LEVELS if f"test/picp_{percent(p)}" in means]
            widths, covered = ([means[f"test/{m}_{p}"] for p in levels] for m in ("width", "picp"))
            if levels:
                colours[label] = coverage.plot(widths, covered, marker="o", markersize=4)[0]
        for level in LEVELS:
            coverage.axhline(level, color=GREY, linewidth=0.6, linestyle="--")
        coverage.set(xlabel="Mean width", ylabel="Coverage", title="Coverage against width")
        coverage.legend(list(colours.values()), list(colours), fontsize=8, loc="lower right")
    return [path]

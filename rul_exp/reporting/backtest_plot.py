"""The plot of one backtest, or of several."""

from pathlib import Path

import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.lines import Line2D

from rul_exp.evaluation.backtest import LEVEL, Backtest
from rul_exp.reporting.style import GREY, figure


def backtests(path: Path, runs: dict[str, Backtest], time_unit: str) -> None:
    """Each starts from no failures at its own date or age. `runs` are by their labels."""
    with figure(path, size=(8.8, 4.0)) as (axes,):
        keys = [
            Line2D([], [], color=GREY, label="followed"),
            Line2D([], [], color=GREY, linestyle="--", label=f"forecast, with {LEVEL:.0%} range"),
        ]
        for number, (label, run) in enumerate(runs.items()):
            colour, counts = f"C{number}", run.counts.reindex([0, *run.counts.index], fill_value=0)
            if run.dated:
                counts.index = pd.Timestamp(run.after) + pd.to_timedelta(counts.index, time_unit)
            else:
                counts.index += float(run.after)
            axes.plot(counts["observed"], color=colour, drawstyle="steps-post")
            axes.plot(counts["predicted"], color=colour, linestyle="--")
            if "lower" in counts:
                ends = counts.dropna()
                band = ends.index, ends["lower"], ends["upper"]
                axes.fill_between(*band, color=colour, alpha=0.15, linewidth=0)
            keys.append(Line2D([], [], color=colour, linewidth=6, label=label[:70]))
        if run.dated:
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        else:
            axes.set_xlabel(f"Time ({time_unit})")
        axes.set(title="Backtest: failures among the units then in service", ylim=(0, None))
        axes.set_ylabel("Failures since the forecast")
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.legend(handles=keys, loc="upper left", fontsize=8)

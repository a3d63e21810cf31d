"""Plots of forecasts against the truth."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rul_exp.data.fleet import evenly
from rul_exp.evaluation.metrics import ECE_LEVELS
from rul_exp.evaluation.prognostics import ALPHA, BETA
from rul_exp.reporting.style import BLUE, GREY, ORANGE, RED, draw_reliability, figure

if TYPE_CHECKING:
    from rul_exp.evaluation.evaluate import Evaluation

# More would merge into one band.
POINTS = 300


def reliability_plot(path: Path, result: "Evaluation") -> None:
    stages = {"before calibration": result.uncalibrated, "after calibration": result.test}
    if result.uncalibrated is result.test:
        stages = {"not calibrated": result.test}
    curves = {name: j.reliability for name, j in stages.items() if j.reliability is not None}
    if curves:
        with figure(path, size=(4.2, 4.0)) as (axes,):
            draw_reliability(axes, curves, ECE_LEVELS)


def failures(path: Path, counts: pd.DataFrame, time_unit: str) -> None:
    with figure(path, size=(4.2, 4.0)) as (axes,):
        axes.plot(counts["predicted"], color=BLUE, label="predicted")
        axes.plot(counts["observed"], ".", color="black", label="observed, allowing for censoring")
        axes.set(xlabel=f"Horizon ({time_unit})", ylabel="Failures among the test units")
        axes.set(title="Failures within a horizon", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="upper left", fontsize=8)


def trajectories(path: Path, table: pd.DataFrame, time_unit: str) -> None:
    """Six test units that are followed close to failure, from short-lived to long-lived."""
    units = table.groupby("unit", sort=False)["rul_true"].agg(["min", "size"])
    ended = units[units["min"] <= units["min"].quantile(0.3)]
    near = (ended if len(ended) else units).sort_values("size")
    chosen = [part[len(part) // 2] for part in np.array_split(list(near.index), min(len(near), 6))]
    columns = min(len(chosen), 3)
    with figure(path, columns, -(-len(chosen) // 3), size=(3.2, 2.5)) as panels:
        for axes, unit in zip(panels, chosen, strict=False):
            rows = table[table["unit"] == unit]
            if rows["lower"].notna().any():
                band = rows["time"], rows["lower"], rows["upper"]
                axes.fill_between(*band, color=BLUE, alpha=0.2, linewidth=0, label="90% interval")
            axes.plot(rows["time"], rows["rul_mean"], color=BLUE, label="forecast")
            axes.plot(rows["time"], rows["rul_true"], color="black", linestyle="--", label="truth")
            axes.set(title=f"Unit {unit}"[:40], ylim=(0, None), ylabel=f"RUL ({time_unit})")
            if rows["time"].dtype.kind == "M":
                axes.tick_params(axis="x", labelrotation=35)
            else:
                axes.set_xlabel(f"Time ({time_unit})")
        panels[0].legend(loc="lower left", fontsize=8)
        for axes in panels[len(chosen) :]:
            axes.set_visible(False)


def sorted_by_rul(path: Path, table: pd.DataFrame, time_unit: str) -> None:
    known = table.dropna(subset="rul_true")
    rows = known.iloc[evenly(np.arange(len(known)), POINTS)].sort_values(["rul_true", "rul_mean"])
    rank = np.arange(1, len(rows) + 1)
    missed = ((rows["rul_true"] < rows["lower"]) | (rows["rul_true"] > rows["upper"])).to_numpy()
    with figure(path, size=(8.8, 3.4)) as (axes,):
        if rows["lower"].notna().any():
            axes.vlines(rank, rows["lower"], rows["upper"], BLUE, alpha=0.35, label="90% interval")
        axes.plot(rank, rows["rul_true"], color="black", linewidth=1, label="truth")
        axes.plot(rank[~missed], rows["rul_mean"][~missed], ".", color=BLUE, ms=4, label="forecast")
        if missed.any():
            axes.plot(rank[missed], rows["rul_mean"][missed], "x", color=RED, ms=4, label="missed")
        what = "units" if known["unit"].is_unique else f"rows ({len(rows)} of {len(known)})"
        axes.set(xlabel=f"Test {what}, sorted by true RUL", ylabel=f"RUL ({time_unit})")
        axes.legend(loc="upper left")


def uncertainty_parts(path: Path, table: pd.DataFrame, time_unit: str) -> None:
    parts = {"aleatoric_var": BLUE, "epistemic_var": ORANGE}
    if not any(name in table for name in parts):
        return
    known = table.dropna(subset="rul_true")
    bins = known.groupby(pd.cut(known["rul_true"], 20), observed=True)
    centre = bins["rul_true"].mean()
    with figure(path) as (axes,):
        for name in [name for name in parts if name in table]:
            low, middle, high = (np.sqrt(bins[name].quantile(q)) for q in (0.1, 0.5, 0.9))
            axes.fill_between(centre, low, high, color=parts[name], alpha=0.2, linewidth=0)
            axes.plot(centre, middle, color=parts[name], label=name.removesuffix("_var"))
        axes.set(xlabel=f"True RUL ({time_unit})", ylabel=f"Standard deviation ({time_unit})")
        axes.set(title="Parts of the uncertainty: median, 10% to 90%", ylim=(0, None))
        axes.legend(loc="upper left")


def alpha_lambda(path: Path, rows: pd.DataFrame, time_unit: str) -> None:
    with figure(path, 2) as (cone, share):
        longest = np.array([0, rows["rul"].max()])
        edges = longest * (1 - ALPHA), longest * (1 + ALPHA)
        cone.fill_between(longest, *edges, color=GREY, alpha=0.2, lw=0, label=f"± {ALPHA:.0%}")
        for unit in evenly(rows["unit"].unique(), 8):
            own = rows[rows["unit"] == unit]
            cone.plot(own["rul"], own["mean"], color=BLUE, linewidth=0.8, alpha=0.7)
        cone.set(xlabel=f"True RUL ({time_unit})", ylabel=f"Forecast ({time_unit})")
        cone.set_title("The α-λ cone, with some held-out units")
        cone.invert_xaxis()
        cone.legend()
        hits = rows.groupby(np.floor(rows["used"] * 25) / 25 + 0.02)["hit"].agg(["mean", "size"])
        share.plot(hits["mean"][hits["size"] >= 0.1 * hits["size"].max()], marker=".")
        share.set(xlabel="Fraction of life used, λ", ylabel="Share of forecasts", ylim=(0, 1.02))
        share.set_title(f"Forecasts with {BETA:.0%} of their mass in the cone")

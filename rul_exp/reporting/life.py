"""The Weibull analysis in a report: its sentences, its table and the probability plot."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import ndtri

from rul_exp.data.fleet import evenly
from rul_exp.evaluation.life import LifeAnalysis
from rul_exp.forecast.rival_laws import CLEAR_GAIN
from rul_exp.words import significant

CAPTION = (
    "By maximum likelihood, from all the units of the table. By the age of the scale 63% have "
    "failed, and by the B10 life a tenth. A coefficient is the change in the log of life for each "
    "unit of a fact, or against the commonest value of a text column."
)
MOST_POINTS = 300
TICKS = np.array([1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.3, 0.632, 0.9, 0.99])


def table(life: LifeAnalysis) -> pd.DataFrame:
    """The lognormal's rows are shown unless it fits clearly worse."""
    rows = life.estimates
    if life.rivals.gains["lognormal"] < -CLEAR_GAIN:
        rows = rows[~rows.index.str.startswith("lognormal/")]
    shown = rows.drop(columns="name").map(significant)
    return pd.DataFrame(
        {
            f"at {life.conditions}" if life.conditions else "": rows["name"],
            "estimate": shown["value"],
            "95% interval": shown["ci_low"] + " to " + shown["ci_high"],
            "90% interval": shown["ci90_low"] + " to " + shown["ci90_high"],
        }
    )


def probability_plot(path: Path, life: LifeAnalysis) -> None:
    """On these axes a Weibull law is a straight line, whose slope is the shape."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    from rul_exp.reporting.style import BLUE, GREEN, GREY, ORANGE, figure

    fit, rivals = life.rivals.weibull, life.rivals
    ages, hazard = _plotting_positions(life)
    b10 = -np.log(0.9)
    low, high = min(hazard.min(initial=b10), b10) / 2, max(hazard.max(initial=b10), b10) * 2
    levels = np.geomspace(low, high, 80)
    log_age, error = fit.log_life(-np.expm1(-levels), life.x)
    stretch, line = np.exp(life.x @ fit.effects), np.exp(log_age)
    drawn = np.append(ages * stretch, line)
    left, right = drawn.min() / 1.3, drawn.max() * 1.3
    with figure(path, size=(5.6, 4)) as (axes,):
        margin = np.minimum(ndtri(0.975) * error, 30)
        band = np.exp(log_age - margin), np.exp(log_age + margin)
        axes.fill_betweenx(levels, *band, color=BLUE, alpha=0.12, linewidth=0)
        axes.plot(line, levels, color=BLUE, label=f"Weibull, shape {fit.shape:.2f}, with 95% band")
        other = np.exp(rivals.lognormal.log_life(-np.expm1(-levels), life.x)[0])
        axes.plot(other, levels, color=ORANGE, linestyle="--", linewidth=1, label="Lognormal")
        if rivals.two_laws and rivals.best == "two_laws":
            grid = np.geomspace(left, right, 200)
            two = rivals.two_laws.cumulative_hazard(np.zeros(1), grid / stretch)[0]
            axes.plot(grid, two, color=GREEN, label="Two laws")
        method = "Turnbull" if life.lives.inspected.any() else "Kaplan-Meier"
        axes.plot(ages * stretch, hazard, "o", color=GREY, markersize=3, label=f"Lives ({method})")
        axes.set(xscale="log", yscale="log", xlim=(left, right), ylim=(low, high))
        ticks = TICKS[(low <= -np.log1p(-TICKS)) & (-np.log1p(-TICKS) <= high)]
        axes.set_yticks(-np.log1p(-ticks), [f"{100 * share:.3g}%" for share in ticks])
        axes.set_yticks([], minor=True)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 300 * left else (1,)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: f"{age:,.10g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        moved = f"\nAges are moved to {life.conditions[:70]}" * bool(life.conditions)
        axes.set(title=f"Weibull probability plot{moved}", ylabel="Share failed")
        axes.set(xlabel=f"Age ({life.time_unit})")
        axes.legend(loc="upper left", fontsize=8)


def _plotting_positions(life: LifeAnalysis) -> tuple[Array, Array]:
    """The ages of failures, and the cumulative hazard there by no law.

    An exact failure is drawn at the middle of its step. Where no unit was watched from new, the
    time before the first entry is taken from the fit.
    """
    lives = life.lives.at_risk()[0]
    curve = lives.survival(spare=float(lives.entry.any()))
    ages = np.unique(lives.end[lives.failed])
    alive = curve.at(ages)
    if not lives.inspected.any():
        alive = (alive + curve.before(ages)) / 2
    seen = evenly(np.flatnonzero((alive > 1e-4) & (alive < 1 - 1e-9)), MOST_POINTS)
    return ages[seen], life.rivals.weibull.at(lives.entry.min()) - np.log(alive[seen])

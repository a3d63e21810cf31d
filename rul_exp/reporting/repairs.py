"""What a report says of machines that are repaired."""

from pathlib import Path

import numpy as np
import pandas as pd

from rul_exp.data.recurrence import TREND_LEVEL, Recurrence
from rul_exp.evaluation.metrics import Metrics
from rul_exp.reporting.page import number
from rul_exp.words import amount

CAPTION = (
    "Over all machines of the table. The power law expects (age / scale)^shape repairs of a "
    "machine by each age, so a shape above 1 means that they come faster. Its interval takes "
    "repairs as independent, and is too narrow if they come in groups or machines differ. The "
    "test allows for both."
)


def trend_in_words(metrics: Metrics, unit: str) -> str:
    if "repairs/trend_p" not in metrics:
        return ""
    p = metrics["repairs/trend_p"]
    test = f"(Laplace's test, p {'< 0.001' if p < 0.001 else f'= {p:.2g}'})"
    if p >= TREND_LEVEL:
        between = amount(metrics["repairs/mean_time_between"])
        return (
            f"There is no clear sign that repairs are coming faster or slower {test}: a machine "
            f"has one in {between} {unit}."
        )
    way = "faster" if metrics["repairs/trend_z"] > 0 else "more slowly"
    renews = " The lives between them show no such trend, so a repair is taken to renew a machine."
    said = f"Repairs are coming {way} as machines age {test}."
    if "repairs/shape" in metrics:
        shape, scale = (amount(metrics[f"repairs/{name}"]) for name in ("shape", "scale"))
        said += f" Their power law has the shape {shape} and the scale {scale} {unit}."
    return said + renews * (metrics.get("renewal/trend") == 1)


def repairs_table(metrics: Metrics, unit: str) -> pd.DataFrame:
    def shown(name: str) -> str:
        return number(metrics[f"repairs/{name}"])

    row = {
        "repairs": shown("count"),
        f"mean time between ({unit})": shown("mean_time_between"),
        "shape": shown("shape"),
        "90% interval": f"{shown('shape_low')} to {shown('shape_high')}",
        f"scale ({unit})": shown("scale"),
        "p of no trend": shown("trend_p"),
    }
    return pd.DataFrame([row])


def mean_cumulative_plot(path: Path, recurrence: Recurrence, unit: str) -> None:
    from rul_exp.reporting.style import BLUE, ORANGE, figure

    curve, law = recurrence.mean_cumulative(), recurrence.power_law()
    first = recurrence.start.min() * recurrence.oldest
    ages, steps = np.linspace(first, recurrence.oldest, 200), np.r_[first, curve.index]
    mean, lower, upper = (np.r_[0, curve[name]] for name in curve)
    fitted = (ages / law["scale"]) ** law["shape"]
    with figure(path) as (axes,):
        axes.step(steps, mean, where="post", color=BLUE, label="Observed, with its 90% interval")
        axes.fill_between(steps, lower, upper, step="post", color=BLUE, alpha=0.15, linewidth=0)
        label = f"Power law, shape {law['shape']:.2f}"
        axes.plot(ages, fitted - fitted[0], color=ORANGE, linestyle="--", label=label)
        axes.set(xlabel=f"Age of the machine ({unit})", ylabel="Repairs of a machine so far")
        axes.set(title="Mean cumulative function", ylim=(0, None))
        axes.legend(loc="upper left")

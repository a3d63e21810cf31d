"""The look that all plots share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from rul_exp.atomic import replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#555555"
STYLE: Any = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.alpha": 0.25,
    "font.size": 9,
    "legend.frameon": False,
    "savefig.dpi": 170,
    # A unit named $a_$ is text.
    "text.parse_math": False,
}


@contextmanager
def figure(
    path: Path, columns: int = 1, rows: int = 1, size: tuple[float, float] = (4.4, 3.3)
) -> Iterator[Any]:
    """Yield a flat array of axes, and save the figure afterwards."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        yield canvas.subplots(rows, columns, squeeze=False).ravel()
        with replacing(path) as scratch:
            canvas.savefig(scratch, format="png")


def draw_reliability(axes: Any, curves: dict[str, Any], levels: Any) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, linestyle="--")
    lines = [axes.plot([0, *levels, 1], [0, *c, 1], marker=".")[0] for c in curves.values()]
    axes.set(xlabel="Forecast probability p", ylabel="Share of true RUL below the p-quantile")
    axes.set(xlim=(0, 1), ylim=(0, 1), title="Reliability")
    axes.legend(lines, list(curves), fontsize=8)

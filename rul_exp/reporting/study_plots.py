"""Plots of training, of other fleets, of health values and of maintenance policies."""

from pathlib import Path

import numpy as np
import pandas as pd

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.evaluation.ood import Probe
from rul_exp.models.neural import NetworkModel
from rul_exp.networks import CaeLstm
from rul_exp.networks.cae import STRETCH
from rul_exp.networks.windows import Windows
from rul_exp.prediction.following import USUAL_RISK
from rul_exp.prediction.predictor import Predictor
from rul_exp.reporting.style import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, figure
from rul_exp.training.session import Curve

POLICIES = {
    "run_to_failure": "Run to\nfailure",
    "as_recorded": "As\nrecorded",
    "fixed_age": "Best fixed\nage",
    "forecast": "Forecast\nthreshold",
    "act_by": f"Act at\n{USUAL_RISK:.0%} risk",
    "least_cost": "Least\ncost",
    "perfect": "Perfect\nforesight",
}
COLOURS = dict(zip(POLICIES, [GREY, RED, ORANGE, SKY, PINK, BLUE, GREEN], strict=True))


def training_curves(path: Path, curves: dict[str, Curve]) -> None:
    frames = [
        pd.DataFrame(curve, index=range(1, len(curve) + 1))
        for name, curve in curves.items()
        if "fine_tuning" not in name and "autoencoder" not in name
    ]
    if not frames:
        return
    learned = [name for name in frames[0] if not name.startswith(("train/", "val/"))]
    with figure(path, 1 + bool(learned)) as panels:
        for axes, names in zip(panels, (["train/loss", "val/loss"], learned), strict=False):
            for colour, name in enumerate(name for name in names if name in frames[0]):
                for k, frame in enumerate(frames):
                    label = None if k else name
                    axes.plot(frame[name], f"C{colour}.-", linewidth=1, markersize=2, label=label)
            axes.set(xlabel="Epoch", title="Loss" if axes is panels[0] else "Learned values")
            axes.xaxis.get_major_locator().set_params(integer=True)
            axes.legend()


def health_curves(path: Path, predictor: Predictor, fleet: Fleet) -> None:
    model = predictor.model
    if not (isinstance(model, NetworkModel) and isinstance(model.members[0].network, CaeLstm)):
        return
    member = model.members[0]
    fleet = fleet.select(evenly(np.flatnonzero(fleet.failed), 30))
    codes = member.windows(Windows.of(fleet, predictor.features.transform(fleet))).features
    health = codes[:, 0].numpy() / STRETCH + 0.5
    with figure(path) as (axes,):
        for rows in np.split(np.arange(len(health)), fleet.first_rows[1:]):
            axes.plot(fleet.time[rows], health[rows], color=BLUE, linewidth=0.8, alpha=0.6)
        axes.set(xlabel=f"Age ({predictor.schema.time_unit})", ylabel="Health value")
        axes.set_title("The autoencoder's health value, training units")


def ood_densities(path: Path, probes: dict[str, Probe]) -> None:
    """Histograms of the variance split, and kernel densities of the entropy split."""
    from scipy.stats import gaussian_kde

    parts = sorted(probes["test"].parts, key=lambda name: (name.endswith("entropy"), name))
    with figure(path, min(len(parts), 2), -(-len(parts) // 2)) as panels:
        for axes, part in zip(panels, parts, strict=False):
            kind, split = part.split("_")
            values = {name: probe.parts[part] for name, probe in probes.items()}
            if split == "var":
                values = {name: np.log10(v + 1e-6) / 2 for name, v in values.items()}
            low, high = np.quantile(np.concatenate(list(values.values())), [0.001, 0.999])
            grid = np.linspace(low, high + 1e-6, 60)
            peaks = []
            for name, sample in values.items():
                if split == "var" or not np.ptp(sample) > 1e-9:
                    density = axes.hist(sample, grid, density=True, histtype="step", label=name)[0]
                else:
                    density = gaussian_kde(sample)(grid)
                    axes.plot(grid, density, label=name)
                peaks.append(np.nan_to_num(density).max())
            # One fleet's spike would flatten the others.
            axes.set_ylim(0, min(1.05 * max(peaks), 2.5 * np.median(peaks)) or None)
            label = "log10 of standard deviation" if split == "var" else "entropy"
            axes.set(xlabel=f"{kind.capitalize()}: {label}", ylabel="Density")
        panels[0].legend(fontsize=7)


def ood_embedding(path: Path, probes: dict[str, Probe]) -> None:
    from sklearn.manifold import TSNE

    inputs = np.concatenate([probe.inputs for probe in probes.values()])
    if inputs.shape[1] < 2:
        return
    points = TSNE(perplexity=min(30, len(inputs) - 1), random_state=0).fit_transform(inputs)
    groups = np.split(points, np.cumsum([len(probe.inputs) for probe in probes.values()])[:-1])
    with figure(path, size=(4.4, 4.0)) as (axes,):
        for name, group in zip(probes, groups, strict=True):
            axes.plot(*group.T, ".", markersize=3, alpha=0.6, label=name)
        axes.set(title="t-SNE of the model's inputs", xticks=[], yticks=[])
        axes.legend(markerscale=3, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize=7)


def maintenance(path: Path, policies: pd.DataFrame, time_unit: str) -> None:
    titles = {
        "cost_rate": f"Cost per 1000 {time_unit}",
        "failures": f"Failures, of {policies['units'].iloc[0]:.0f} units",
        "life_unused": f"Mean life left unused ({time_unit})",
    }
    with figure(path, 3, size=(0.75 * len(policies), 2.8)) as panels:
        for axes, (column, title) in zip(panels, titles.items(), strict=True):
            heights = policies[column] * (1000 if column == "cost_rate" else 1)
            labels = [POLICIES[name] for name in policies.index]
            bars = axes.bar(labels, heights, color=[COLOURS[name] for name in policies.index])
            axes.bar_label(bars, [f"{round(height, 3):.3g}" for height in heights])
            axes.set(title=title, ylim=(0, 1.15 * heights.max() or 1))
            axes.grid(axis="x")

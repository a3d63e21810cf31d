"""Whether epistemic uncertainty tells another fleet from the model's own test units."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.evaluation.metrics import Metrics
from rul_exp.features import Features
from rul_exp.prediction.predictor import Predictor

# Enough for an AUROC, whose error comes from the units. t-SNE gets fewer, since it is slow.
MOST_ROWS = 10_000
EMBEDDED_ROWS = 500


@dataclass(frozen=True)
class Probe:
    """A fleet as a model sees it, at evenly spaced rows.

    The parts are the uncalibrated ones. A calibrator knows only familiar data, and `joint` can
    set an epistemic part to zero.
    """

    parts: dict[str, Array]
    inputs: Array
    novel: Array

    @classmethod
    def of(cls, predictor: Predictor, fleet: Fleet, scale: Features | None = None) -> "Probe":
        """`scale` reads the fleet in place of the model's own features."""
        rows = evenly(np.arange(len(fleet.time)), MOST_ROWS)
        features = (scale or predictor.features).transform(fleet)
        parts = predictor.stages(fleet, rows, features)[0].parts
        sample = features[evenly(rows, EMBEDDED_ROWS)]
        return cls(parts, sample, predictor.novelty.is_novel(features[rows]))


def separation(familiar: Probe, other: Probe) -> Metrics:
    """AUROC: the chance that a row of `other` has the larger epistemic uncertainty."""
    from sklearn.metrics import roc_auc_score

    is_other = np.repeat([False, True], [len(familiar.novel), len(other.novel)])
    metrics = {"flagged": float(other.novel.mean())}
    for name, part in (("auroc", "epistemic_var"), ("auroc_entropy", "epistemic_entropy")):
        if part in other.parts:
            scores = np.concatenate([familiar.parts[part], other.parts[part]])
            metrics[name] = float(roc_auc_score(is_other, scores))
    return metrics

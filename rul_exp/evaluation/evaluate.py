"""Everything that a run measures, from a fitted Predictor and units it was not trained on."""

import logging
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.advice import forecast_table
from rul_exp.data import Dataset, Fleet, Labels
from rul_exp.evaluation.maintenance import Costs, Replay, compare_policies
from rul_exp.evaluation.metrics import Metrics, by_band, confidence_intervals, prefixed, summarise
from rul_exp.evaluation.ood import Probe, separation
from rul_exp.evaluation.prognostics import prognostic_metrics, prognostic_rows
from rul_exp.evaluation.scores import score_rows
from rul_exp.forecast import Forecast
from rul_exp.predictor import Predictor

log = logging.getLogger(__name__)


@dataclass
class Judged:
    """A forecast for some rows of a fleet, with their labels."""

    fleet: Fleet
    rows: Array
    forecast: Forecast

    @classmethod
    def at_every_row(cls, fleet: Fleet, forecast: Forecast) -> "Judged":
        return cls(fleet, np.arange(len(fleet.time)), forecast)

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.fleet, self.forecast.cap, self.rows)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return score_rows(self.forecast, self.labels)

    def table(self) -> pd.DataFrame:
        """The content of `predictions.csv`."""
        table, labels = forecast_table(self.fleet, self.rows, self.forecast, 0.9), self.labels
        table.insert(2, "rul_true", np.where(labels.known, labels.rul, np.nan))
        if not labels.known.all():
            table["rul_at_least"] = np.where(labels.known, np.nan, labels.rul)
        return table


@dataclass
class Evaluation:
    test: Judged
    uncalibrated: Judged
    every_row: Judged
    metrics: Metrics = field(default_factory=dict)
    bands: dict[str, dict[str, Metrics]] = field(default_factory=dict)
    prognostics: pd.DataFrame | None = None
    policies: pd.DataFrame | None = None
    probes: dict[str, Probe] = field(default_factory=dict)


def evaluate(
    predictor: Predictor,
    dataset: Dataset,
    held_out: Judged | None,
    costs: Costs,
    other_fleets: dict[str, Fleet],
) -> Evaluation:
    """`held_out` is the calibrated forecast for the validation units, or the out-of-fold one."""
    result = _score_test_units(predictor, dataset)
    metrics = result.metrics
    metrics |= prefixed("calibration", predictor.calibrator.figures())
    metrics |= prefixed("fitted", _learned_values(predictor))
    # Not the model's own span: the bands name metric keys, so they must not depend on its split.
    span = min(float(np.quantile(dataset.train.rul, 0.95)), predictor.life.cap)
    for name, column in (("true", "rul"), ("predicted", "mean")):
        result.bands[name] = by_band(result.test.scores, column, span)
        for band, figures in result.bands[name].items():
            metrics |= prefixed(f"test_by_{name}/{band}", figures)
    if held_out:
        metrics |= prefixed("val", summarise(held_out.scores))

    # Test units that stop short of failure cannot be followed to it; held-out units can.
    prefix, followed = ("val", held_out) if dataset.truncated_test else ("test", result.every_row)
    if followed:
        result.prognostics = prognostic_rows(followed.fleet, followed.forecast)
        metrics |= prefixed(prefix, prognostic_metrics(result.prognostics))
    if followed and held_out:
        result.policies = _replay(held_out, followed, costs)
    if result.policies is not None:
        for policy, row in result.policies.iterrows():
            metrics |= prefixed(f"maintenance/{policy}", row.dropna().to_dict())

    if other_fleets:
        result.probes["test"] = Probe.of(predictor, dataset.test)
    for name, fleet in other_fleets.items():
        result.probes[name] = Probe.of(predictor, fleet)
        metrics |= prefixed(f"ood/{name}", separation(result.probes["test"], result.probes[name]))
    return result


def _score_test_units(predictor: Predictor, dataset: Dataset) -> Evaluation:
    fleet, calibrator = dataset.test, predictor.calibrator
    draws = predictor.draws(fleet)
    raw = Judged.at_every_row(fleet, predictor.pool(draws))
    test = every_row = Judged.at_every_row(fleet, calibrator.apply(raw.forecast))
    metrics: Metrics = {}
    if dataset.truncated_test:
        raw = Judged(fleet, fleet.last_rows, predictor.pool(draws[:, fleet.last_rows]))
        test = Judged(fleet, raw.rows, calibrator.apply(raw.forecast))
        uncapped = score_rows(test.forecast, Labels.of(fleet, np.inf, test.rows))
        metrics |= prefixed("test_uncapped", summarise(uncapped))
        metrics |= prefixed("test_all", summarise(every_row.scores))
    raw = test if calibrator.is_identity else raw
    metrics = prefixed("test", summarise(test.scores) | confidence_intervals(test.scores)) | metrics
    metrics |= prefixed("uncalibrated", summarise(raw.scores))
    if dataset.exact:
        exact = score_rows(dataset.exact(fleet, predictor.life.cap), every_row.labels)
        metrics |= prefixed("exact", summarise(exact))
    return Evaluation(test, raw, every_row, metrics)


def _learned_values(predictor: Predictor) -> Metrics:
    """Of the kept weights. A curve's own key shows its last epoch, which may be another."""
    figures = pd.DataFrame(m.loss.figures() | m.network.figures() for m in predictor.members)
    return {str(name): float(value) for name, value in figures.mean().items()}


def _replay(held_out: Judged, followed: Judged, costs: Costs) -> pd.DataFrame | None:
    tuning = Replay.of(held_out.fleet, held_out.forecast)
    if followed is held_out:
        even, odd = tuning.take(slice(0, None, 2)), tuning.take(slice(1, None, 2))
        pairs = [(even, odd), (odd, even)]
    else:
        pairs = [(tuning, Replay.of(followed.fleet, followed.forecast))]
    if min(len(replay.life) for pair in pairs for replay in pair) == 0:
        log.warning("No maintenance replay: it needs failed units both to tune on and to score.")
        return None
    return compare_policies(pairs, costs)

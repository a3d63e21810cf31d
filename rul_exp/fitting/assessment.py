"""Scoring a fitted Predictor on an experiment's validation and test units."""

from typing import TYPE_CHECKING

import numpy as np

from rul_exp.data.inspections import with_drawn_ends
from rul_exp.data.lifetimes import at_entry
from rul_exp.data.table import Table
from rul_exp.evaluation.channels import rank_channels
from rul_exp.evaluation.evaluate import Evaluation, add_other_fleets, evaluate
from rul_exp.evaluation.every_row import EveryRow
from rul_exp.evaluation.judged import Judged
from rul_exp.evaluation.ood import Probe
from rul_exp.evaluation.reference import Reference
from rul_exp.forecast import Distribution
from rul_exp.prediction.predictor import Predictor

if TYPE_CHECKING:
    from rul_exp.fitting.experiment import Experiment


def assess(experiment: "Experiment", predictor: Predictor) -> Evaluation:
    """Also gives the predictor its replay of `act_by`, so save it after this."""
    raw, val = (
        validation(experiment, predictor) if len(experiment.split.member_val[0]) else (None, None)
    )
    result = evaluate(predictor, experiment.dataset, val, experiment.plan.costs, {}, raw)
    source, dataset = experiment.plan.source, experiment.dataset
    if isinstance(source, Table):
        is_split = len(dataset.test) and source.test_path is None and dataset.cutoff is None
        result.describe_lives([dataset.train, dataset.test][: 2 if is_split else 1], predictor)
    if experiment.other_fleets:
        result.probes["training"] = Probe.of(
            predictor, experiment.dataset.train.select(experiment.split.train)
        )
        add_other_fleets(result, predictor, experiment.other_fleets, experiment.other_features)
    if val:
        # Not the test units: people choose their channels by this.
        fold = val.reference.which if val.reference else None
        result.channels = rank_channels(predictor, val.fleet, fold)
        if predictor.baseline and predictor.follow_up and isinstance(val.forecast, Distribution):
            times, lead_time = predictor.follow_up.times, experiment.plan.costs.lead_time
            fleet = (
                val.fleet if val.fleet.failed_after is None else with_drawn_ends(val.fleet, 1)[0]
            )
            predictor.baseline.following.fit(fleet, val.forecast, times, lead_time)
    return result


def validation(experiment: "Experiment", predictor: Predictor) -> tuple[Judged, Judged]:
    """The uncalibrated and the finished forecast for the validation units, or out of fold."""
    whole, split = experiment.dataset.train, experiment.split
    fleet, fold = split.held_out(whole, split.val, sampled=bool(len(experiment.dataset.test)))
    others = [split.train] if fold is None else split.member_train
    at_first_rows = at_entry(whole)
    reference = Reference.fit([at_first_rows.select(units) for units in others], fold)
    rows, forecasts = np.arange(len(fleet.time)), EveryRow.of(predictor, fleet, fold)
    return (
        Judged(fleet, rows, forecasts.raw, reference=reference),
        Judged(fleet, rows, forecasts.finished, reference=reference),
    )

"""The answer to a planner's question: forecasts with their caveats, reasons and times to act."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp._compat.formats import warnings_of_format_1
from rul_exp.data import Fleet
from rul_exp.data.withdrawal import withdrawal_warning
from rul_exp.errors import UsageError
from rul_exp.forecast import Distribution, Forecast
from rul_exp.planning.advice import Question, advise, chance_within, check_kind, up_to_date
from rul_exp.planning.caveats import Caveats
from rul_exp.planning.reasons import Reasons
from rul_exp.planning.tested_range import outside_tested_range
from rul_exp.prediction.costs import Costs, least_cost_time
from rul_exp.prediction.following import Following, in_words
from rul_exp.prediction.predictor import Predictor

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outlook:
    """The answer to a Question, and what it was made from."""

    table: pd.DataFrame
    #: With a row for the present of each unit that is known to have run on since its last one.
    fleet: Fleet
    #: At the rows of `table`, in the order of `fleet`.
    forecast: Forecast
    reasons: Reasons
    costs: Costs | None
    #: The features at those rows.
    inputs: Array | None = None


def outlook(predictor: Predictor, fleet: Fleet, question: Question) -> Outlook:
    question.check(predictor.life.cap, predictor.schema)
    fleet = up_to_date(fleet, predictor.schema)
    rows = np.arange(len(fleet.time)) if question.every_row else fleet.last_rows
    features = predictor.features.transform(fleet)
    forecast = predictor.stages(fleet, rows, features)[1]
    check_kind(forecast, question)
    for warning in warnings(predictor, question.levels()):
        log.warning(warning)
    novel = predictor.novelty.is_novel(features[rows])
    marks = caveats_of(predictor, fleet, rows, forecast, question, novel)
    reasons, texts = Reasons.none(len(fleet)), np.full(len(rows), "", dtype=object)
    if question.reasons:
        reasons = Reasons.of(predictor, fleet, None if question.every_row else forecast)
        texts[np.searchsorted(rows, fleet.last_rows)] = reasons.texts()
    if isinstance(forecast, Distribution):
        question = replace(question, costs=question.costs or predictor.costs)
    times = replace_within(predictor, forecast, question.costs) if question.costs else None
    more: dict[str, Array] = {}
    for ending, horizon in question.horizons.items():
        columns = _by_mode_and_repair(predictor, fleet, rows, features[rows], forecast, horizon)
        more |= {name + ending: column for name, column in columns.items()}
    schema = predictor.schema
    table = advise(fleet, rows, forecast, novel, question, schema, marks, texts, times, more)
    if question.risk is not None:
        share = _following(predictor).at(question.risk, _lead_time(question.costs))[0]
        table.insert(list(table).index("act_by") + 1, "act_fails_first", share)
    return Outlook(table, fleet, forecast, reasons, question.costs, features[rows])


def _by_mode_and_repair(
    predictor: Predictor,
    fleet: Fleet,
    rows: Array,
    inputs: Array,
    forecast: Forecast,
    horizon: float,
) -> dict[str, Array]:
    """The columns that follow `p_failure`. A life that has ended expects no repairs."""
    columns: dict[str, Array] = {}
    if not isinstance(forecast, Distribution):
        return columns
    if modes := predictor.modes:
        shares = modes.shares(inputs, fleet.time[rows], forecast, horizon)
        chances = shares.T * chance_within(forecast, horizon)
        columns |= {f"p_failure_{name}": p for name, p in zip(modes.names_, chances, strict=True)}
    if predictor.renewal:
        expected = predictor.renewal.expected(fleet, rows, forecast, horizon)
        ended = fleet.failed[fleet.unit_of_row[rows]] & np.isin(rows, fleet.last_rows)
        columns["expected_failures"] = np.where(ended, np.nan, expected)
    return columns


def lifetime_risk(predictor: Predictor, risk: float, costs: Costs | None) -> str:
    """What to say beside `act_by`."""
    return in_words(_following(predictor), risk, _lead_time(costs), predictor.schema.time_unit)


def _following(predictor: Predictor) -> Following:
    return predictor.baseline.following if predictor.baseline else Following()


def _lead_time(costs: Costs | None) -> float:
    return costs.lead_time if costs else 0.0


def replace_within(predictor: Predictor, forecast: Forecast, costs: Costs) -> Array:
    """(N,) the replacement time of least expected cost; inf where none pays."""
    assert isinstance(forecast, Distribution)
    if predictor.follow_up is None or predictor.baseline is None:
        raise UsageError(
            "This model was saved by rul-exp 0.1, and lacks the lives of its training fleet, "
            "which costs are weighed against. Retrain it, or go by a risk instead."
        )
    return least_cost_time(forecast, costs, predictor.follow_up, predictor.baseline)


def warnings(predictor: Predictor, levels: list[float]) -> list[str]:
    """What holds for every answer at these levels."""
    found = [text for level in levels for text in predictor.model.warnings(level)]
    if predictor.baseline and (withdrawals := predictor.baseline.withdrawals):
        found.append(f"In the training records: {withdrawal_warning(withdrawals)}")
    return found if predictor.follow_up else found + warnings_of_format_1(predictor.model)


def caveats_of(
    predictor: Predictor,
    fleet: Fleet,
    rows: Array,
    forecast: Forecast,
    question: Question,
    novel: Array,
) -> Array:
    """(len(rows),) the `caveat` column."""
    caveats = Caveats(fleet, rows, predictor.schema.time_unit)
    if predictor.baseline and predictor.baseline.withdrawals:
        caveats.add(np.ones(len(rows), dtype=bool), "worn training units were withdrawn")
    if predictor.follow_up is None:
        caveats.of_history_in_format_1(predictor.features)
    else:
        caveats.of_history(predictor.follow_up)
        highest = max(0.5 + question.level / 2, question.risk or 0)
        caveats.of_extrapolation(predictor.follow_up, forecast, highest, question.longest_horizon)
    found = outside_tested_range(predictor, fleet, rows) | predictor.model.caveats(fleet, rows)
    for text, where in found.items():
        caveats.add(where, text)
    caveats.add(novel, "unlike the training fleet")
    return caveats.texts

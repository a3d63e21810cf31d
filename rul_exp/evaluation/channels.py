"""What each channel adds to the forecasts for held-out units."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.data.outcomes import Outcomes
from rul_exp.evaluation.censored import p_failure
from rul_exp.forecast import Forecast
from rul_exp.planning.what_if import altered
from rul_exp.prediction.baseline import columns_by_name
from rul_exp.prediction.predictor import Predictor

# Over all the altered copies: the readings that they hold, and the rows that are forecast.
MOST_READINGS, MOST_FORECASTS = 4_500_000, 6000
LEAST_UNITS, MOST_UNITS, ROWS_PER_UNIT = 8, 240, 12


def rank_channels(predictor: Predictor, fleet: Fleet, fold: Array | None) -> pd.DataFrame | None:
    """By column, the share by which the Brier score rises without it, and its standard error.

    "Without" means that it reads as on the median training unit of that age, so what age tells
    anyway is no channel's credit. Nothing is refitted. A sample of the units is used, in which the
    failed ones are frequent and weigh less. With `fold` (U,), they are forecast out of fold.
    """
    baseline = predictor.baseline
    if baseline is None or not baseline.channels_:
        return None
    columns = columns_by_name(baseline.channels_, predictor.schema)
    units, stand_for = _sample(fleet, len(columns))
    some, folds = fleet.select(units), None if fold is None else fold[units]
    forecasts = MOST_FORECASTS / max(predictor.recipe.make_uncertainty().samples / 10, 1)
    per_unit = int(np.clip(forecasts / len(columns) / max(len(units), 1), 2, ROWS_PER_UNIT))
    running = np.bincount(some.unit_of_row, some.rul > 0, len(units))[:, None]
    # Each unit starts at another phase, so that together they cover every stage of life.
    phase = np.random.default_rng(0).random((len(units), 1))
    position = ((np.arange(per_unit) + phase) / per_unit * running).astype(int)
    weight = np.repeat(stand_for * running[:, 0], per_unit)
    if len(units) < 2:
        return None
    rows = (fleet.first_rows[units, None] + position).ravel()
    outcomes = Outcomes.of(fleet, rows, predictor.life.cap, weight)

    def risks(copies: Fleet, unit: Array) -> Array:
        at = (copies.first_rows[:, None] + position[unit]).ravel()
        forecast: Forecast = predictor.stages(
            copies, at, fold=None if folds is None else folds[unit]
        )[1]
        p = np.column_stack([p_failure(forecast, h) for h in outcomes.horizons])
        return p.reshape(len(unit), per_unit, -1)

    def losses(p: Array) -> Array:
        return outcomes.losses(p.reshape(len(rows), -1)).reshape(len(units), -1).sum(axis=1)

    # The first group is empty: the units as they are.
    groups = [[], *columns.values()]
    p = np.empty((len(groups), len(units), per_unit, len(outcomes.horizons)))
    typical, wanted = (
        baseline.typical(some, predictor.features),
        np.ones(p.shape[1::-1], dtype=bool),
    )
    for copies, unit, group in altered(some, baseline.channels_, typical, groups, wanted):
        p[group, unit] = risks(copies, unit)
    whole, *without = (losses(each) for each in p)
    if not whole.sum() > 0:
        return None
    rises = np.array(without) - whole
    adds = rises.sum(axis=1) / whole.sum()
    error = np.linalg.norm(rises - adds[:, None] * whole, axis=1) / whole.sum()
    table = pd.DataFrame({"adds": adds, "error": error, "units": len(units)}, index=list(columns))
    return table.sort_values("adds", ascending=False, kind="stable")


def _sample(fleet: Fleet, columns: int) -> tuple[Array, Array]:
    """Units with a row before their end, and how many each stands for."""
    readings = fleet.lengths.mean() * len(fleet.channels) * columns
    most = int(np.clip(MOST_READINGS / readings, LEAST_UNITS, MOST_UNITS))
    usable = fleet.end > fleet.entry
    failed, running = (np.flatnonzero(usable & (fleet.failed == state)) for state in (True, False))
    first = evenly(failed, max(most // 2, most - len(running)))
    strata = [(first, failed), (evenly(running, most - len(first)), running)]
    weights = [np.full(len(some), len(all_) / max(len(some), 1)) for some, all_ in strata]
    return np.concatenate([some for some, _ in strata]), np.concatenate(weights)

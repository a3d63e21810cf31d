"""The curves that are drawn for a unit. Their x is an age, or a date in milliseconds."""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.forecast import Distribution
from rul_exp.models.wear import WearPath
from rul_exp.planning.page.schedule import Schedule
from rul_exp.prediction.baseline import columns_by_name

# Points in each kind of curve: smooth at a card's size, and few enough to keep the page small.
FORECASTS, RISKS, READINGS = 30, 33, 80
# Each fan is worked out alone, and takes much longer than the other charts.
MOST_FANS = 100
# With less weight in a blend, and no limit given, the wear path says little of the forecast.
LEAST_SHARE = 0.1


def cards(schedule: Schedule, units: Array) -> list[dict[str, Any]]:
    if not len(units):
        return []
    fleet = schedule.outlook.fleet.select(units)
    parts = _histories(schedule, fleet), _risks(schedule, units), _reasons(schedule, fleet, units)
    return [
        {"history": history, "risk": risk, "reasons": reasons, "wear": wear}
        for history, risk, reasons, wear in zip(*parts, _wear(schedule, fleet), strict=True)
    ]


def bands(schedule: Schedule) -> dict[str, Any]:
    """For each channel, the training fleet's readings by age and at failure."""
    baseline = schedule.predictor.baseline
    if baseline is None:
        return {}
    return {
        name: {
            "x": brief(baseline.ages_),
            "band": [brief(level) for level in baseline.band_[:, :, c]],
            "failure": brief(baseline.at_failure_[:, c]),
        }
        for c, name in enumerate(baseline.channels_)
    }


def brief(values: Array, digits: int = 6) -> list[float | None]:
    """JSON numbers of few digits, and null for what is not finite."""
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in values]


def _histories(schedule: Schedule, fleet: Fleet) -> list[dict[str, Any]]:
    """The forecast at earlier rows: of the life or, where failures are rare, of the risk."""
    spans = zip(fleet.first_rows, fleet.last_rows, strict=True)
    own = [evenly(np.arange(first, last + 1), FORECASTS) for first, last in spans]
    rows = np.concatenate(own)
    forecast, time = schedule.predictor.forecast(fleet, rows), fleet.identify(rows)["time"]
    curves = {"life": forecast.mean}
    if bounds := forecast.interval(schedule.question.level):
        curves["lower"], curves["upper"] = bounds
    if isinstance(forecast, Distribution):
        curves["life"] = forecast.quantile(0.5)
        if schedule.predictor.failures_are_rare:
            curves = {"risk": forecast.cdf_below(schedule.horizon)}
    x = time.to_numpy("datetime64[ms]").astype(float) if time.dtype.kind == "M" else time.to_numpy()
    return [
        {"x": x[part].tolist()} | {name: brief(curve[part], 3) for name, curve in curves.items()}
        for part in np.split(np.arange(len(rows)), np.cumsum([len(r) for r in own])[:-1])
    ]


def _risks(schedule: Schedule, units: Array) -> list[dict[str, Any] | None]:
    """The chance to have failed, against the time since the unit's last row."""
    law = schedule.law
    if law is None:
        return [None] * len(units)
    ends = np.minimum(law.quantile(0.97), schedule.sight)
    ends = np.minimum(np.maximum(ends, schedule.lag + 1.25 * schedule.horizon), law.cap)
    shares = np.linspace(0, 1, RISKS) ** 1.5
    risks = np.column_stack([law.cdf_below(share * ends)[units] for share in shares])
    return [
        {"x": brief(shares * ends[u], 4), "y": brief(risk, 3)}
        | {"horizon": schedule.lag[u] + schedule.horizon}
        for u, risk in zip(units, risks, strict=True)
    ]


def _wear(schedule: Schedule, fleet: Fleet) -> list[dict[str, Any] | None]:
    """The wear so far, its limit, and its forecast at five levels from the least worn up."""
    model, level = schedule.predictor.model, schedule.question.level
    path = next((part for part in model.parts() if isinstance(part, WearPath)), None)
    found: list[dict[str, Any] | None] = [None] * len(fleet)
    if path is None or not (path.has_limit_ or model.share(path) >= LEAST_SHARE):
        return found
    levels = 0.5 + level / 2 * np.array([-1, -0.5, 0, 0.5, 1])
    for place, row in enumerate(fleet.last_rows[:MOST_FANS]):
        fan = path.fan(fleet, row, levels.tolist(), FORECASTS)
        if len(read := evenly(np.flatnonzero(~np.isnan(fan.wear)), READINGS)):
            found[place] = {
                "name": fan.name,
                "x": brief(fan.ages[read], 7),
                "y": brief(fan.wear[read]),
                "ahead": brief(fan.ages_ahead, 7),
                "fan": [brief(quantiles, 5) for quantiles in fan.quantiles],
                "limit": [fan.limit, "limit" if path.has_limit_ else "usual at failure"],
                "alone": path is model,
            }
    return found


def _reasons(schedule: Schedule, fleet: Fleet, units: Array) -> list[list[dict[str, Any]]]:
    predictor, reasons = schedule.predictor, schedule.outlook.reasons
    channels = predictor.baseline.channels_ if predictor.baseline else predictor.features.channels_
    columns = columns_by_name(channels, predictor.schema)
    if predictor.baseline:
        readings = predictor.baseline.adjusted(fleet, predictor.features)
    else:
        readings = fleet.readings(channels)

    def reason(place: int, unit: int, group: int) -> dict[str, Any]:
        name, first = reasons.names[group], fleet.first_rows[place]
        found: dict[str, Any] = {"name": name, "size": reasons.size(unit, group)}
        rows = np.arange(first, first + fleet.lengths[place])
        if name in predictor.schema.categories:
            now = [channels[c] for c in columns[name] if readings[rows[-1], c] == 1]
            return found | {"value": now[0].removeprefix(f"{name}=") if now else "another value"}
        values = readings[:, columns[name][0]]
        rows = evenly(rows[~np.isnan(values[rows])], READINGS)
        return found | {"x": brief(fleet.time[rows], 7), "y": brief(values[rows])}

    return [
        [reason(place, unit, group) for group in reasons.leading(unit)]
        for place, unit in enumerate(units.tolist())
    ]

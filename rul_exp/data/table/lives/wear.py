"""Lives that end when a reading passes a limit."""

import logging
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.layout import Purpose
from rul_exp.data.table.messages import warn_of
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

# Readings that vote on whether one is a spike. Two spikes among them are still outvoted.
WINDOW = 5
# A step this many times the neighbouring ones is a spike.
SPIKE = 5


def with_wear(
    timeline: Timeline, column: str, limit: float | str, purpose: Purpose, learnt: dict[str, Any]
) -> Timeline:
    readings = values.Numbers(timeline.cells).required(column)
    rows = [
        r[~np.isnan(readings[r])]
        for r in np.split(np.arange(len(readings)), timeline.first_rows[1:])
    ]
    series = [readings[r] for r in rows]
    starts = np.array([initial(x) for x in series])
    level, relative = parse_limit(limit)
    limits = level * starts if relative else np.full(len(starts), level)
    if relative and (starts == 0).any():
        raise UsageError(
            f"data.limit={limit} is relative, and '{column}' starts at 0. Give a number."
        )
    if purpose == "train" and np.isnan(starts).all():
        raise UsageError(f"Column '{column}' (data.wear) is empty.")
    if "wear_sign" not in learnt:
        learnt["wear_sign"] = _direction(series, starts, limits)
    sign = learnt["wear_sign"]

    found = [
        crossing(sign * (x - at), abs(at - x0))
        for x, at, x0 in zip(series, limits, starts, strict=True)
    ]
    worn = np.array([i is not None for i in found])
    at_once = np.array([i == 0 for i in found])
    if purpose == "train" and at_once.mean() > 0.5:
        raise UsageError(
            f"'{column}' {'rises' if sign > 0 else 'falls'} from about {np.nanmedian(starts):g} "
            f"and lies between {np.nanmin(readings):g} and {np.nanmax(readings):g}, so most "
            f"units start past data.limit={limit} and move away from it. Choose a limit on the way."
        )
    if purpose != "predict":
        warn_of(timeline.units[at_once], "Units past the limit from their first reading")
    when = np.array(
        [np.nan if i is None else timeline.stamps[r[i]] for r, i in zip(rows, found, strict=True)]
    )
    timeline = replace(
        timeline,
        end=np.where(worn, when, timeline.end),
        failed=timeline.failed | worn,
        withdrawn=timeline.withdrawn & ~worn,
    )
    later = timeline.stamps > when[timeline.unit_of_row]
    log.info(
        f"Units whose '{column}' passes the limit: {worn.sum()} of {len(worn)}. Later rows cut: "
        f"{later.sum()}."
    )
    return timeline.keep(~later)


def initial(x: Array) -> float:
    """The first reading or, if that is a spike, the median of the first few."""
    if len(x) < WINDOW:
        return float(x[0]) if len(x) else np.nan
    usual = np.median(np.abs(np.diff(x[1 : 2 * WINDOW])))
    is_spike = abs(x[0] - np.median(x[:3])) > max(SPIKE * usual, 0.02 * abs(x[1]))
    return float(np.median(x[:WINDOW]) if is_spike else x[0])


def crossing(excess: Array, allowance: float) -> int | None:
    """The first reading past the limit that the next one confirms, as do most of the next five.

    `excess` is positive past the limit, and `allowance` is the wear from new to the limit. Tests
    often stop at the limit, so the last reading counts alone if it continues the curve.
    """
    past = excess > 0
    for i in np.flatnonzero(past[:-1] & past[1:]):
        if past[i : i + WINDOW].mean() > 0.5:
            return int(i)
    if not len(excess) or excess[-1] < 0:
        return None
    steps = np.abs(np.diff(excess[-WINDOW - 1 :]))
    continues = len(steps) < 2 or steps[-1] <= max(SPIKE * steps[:-1].max(), 0.1 * allowance)
    return len(excess) - 1 if continues else None


def _direction(series: list[Array], starts: Array, limits: Array) -> int:
    """1 if wear raises the reading. Most units move that way, or else the limit lies there."""
    moves = [
        np.sign(np.median(x[-3:]) - x0) for x, x0 in zip(series, starts, strict=True) if len(x)
    ]
    vote = np.mean(moves) if moves else 0
    return int(np.sign(vote if abs(vote) > 0.5 else np.nansum(np.sign(limits - starts)))) or 1


def parse_limit(limit: float | str) -> tuple[float, bool]:
    parts = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)", str(limit))
    if not parts:
        raise UsageError(f"data.limit={limit} is not valid. Give a number, or a share such as 80%.")
    return float(parts[1]) / (100 if parts[2] else 1), bool(parts[2])

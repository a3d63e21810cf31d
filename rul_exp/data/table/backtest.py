"""A backtest: what a table showed at some time, and what became of its units afterwards."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.lifetimes import at_every_age
from rul_exp.data.schema import Schema
from rul_exp.data.source import Cutoff, Dataset, Repeats
from rul_exp.data.table.for_training import Reading
from rul_exp.data.table.messages import first_few, held_back
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


def split_in_time(
    whole: Fleet, schema: Schema, moment: float, read_until: Callable[[float], Reading]
) -> Dataset:
    """`read_until` reads the table anew, so that no step of reading sees a later row."""
    scale = TimeScale(schema.dates, schema.time_unit)
    option, lifetimes = f"data.test_after={scale.shown(moment)}", "lifetimes" in schema.learnt
    left = _left(whole, moment, scale)
    ages = whole.end - left
    if not ((whole.entry < ages) & (left > 0)).any():
        first, last = moment + scale.tick * np.array([(whole.entry - ages).min(), left.max()])
        raise UsageError(
            f"No record runs through {option}, so there is nothing to test. The records are from "
            f"{scale.shown(first)} to {scale.shown(last)}. Choose a time within some of them."
        )
    lives = whole.lives
    if (lives.inspected & ((lives.last_sound < ages) & (left > 0) | (not lifetimes))).any():
        raise UsageError(
            f"It is not known which units had failed by {option}, since failures are known only "
            "between inspections. A backtest needs one row a life, and a time of inspection."
        )
    if lifetimes:
        known = _lifetimes_until(whole, ages)
    else:
        try:
            with held_back():
                reading = read_until(moment)
        except UsageError as error:
            raise UsageError(f"With only the records up to {option}: {error}") from None
        known, schema = _without_hindsight(reading.fleet, whole), reading.schema

    place = {name: i for i, name in enumerate(whole.units)}
    same = np.array([place.get(name, -1) for name in known.units])
    # Wear may have passed its limit just before, and be confirmed only afterwards.
    followed = (same >= 0) & ~known.failed & ((left > 0) | whole.failed)[same]
    test, same = known.select(np.flatnonzero(followed)), same[followed]
    if not len(test):
        raise UsageError(f"No unit was in service at {option}. Choose an earlier time.")
    age = test.end - _left(test, moment, scale)
    # The summary of a period is dated at its end, which may be a little later.
    then = np.maximum(age, test.time[test.last_rows])
    later, end = whole.select(same), np.maximum(age + left[same], then)
    test = replace(test, end=end, failed=later.failed, failed_after=later.failed_after)
    test = replace(test, modes=later.modes, repairs=later.repairs)
    if unborn := len(whole) - len(known):
        log.info("Lives with no row until after %s, which get no forecast: %d.", option, unborn)
    if lifetimes:
        known, test = at_every_age(known), replace(test, time=then, stamps=None)
    cutoff = Cutoff(scale.shown(moment), then, _repeats(whole, same, left, end - then))
    return Dataset(known, test, schema, True, cutoff=cutoff)


def _repeats(whole: Fleet, tested: Array, left: Array, remaining: Array) -> Repeats | None:
    """The lives numbered `tested` were in service, and had `remaining` to go."""
    if whole.began is None or whole.count is not None:
        return None
    from rul_exp.data.recurrence import repairs_of  # It loads SciPy.

    lives = pd.DataFrame({"machine": whole.machines, "began": whole.began, "left": left})
    lives = lives.assign(start=left - (whole.end - whole.entry), count=repairs_of(whole))
    before = lives.sort_values("began", kind="stable").groupby("machine")["left"].shift()
    if (lives["start"] < before.sort_index() - 1e-9 * np.abs(left).max()).any():
        return None  # Time restarts with each life, so none comes after the moment.
    first = lives.iloc[tested].assign(remaining=remaining, own=tested)
    pairs = lives.reset_index().merge(first, on="machine", suffixes=("", "_first"))
    pairs = pairs[pairs["left"] >= pairs["left_first"]]
    times = pairs["left"] - pairs["left_first"] + pairs["remaining"]
    counts = (pairs["count"] - (pairs["index"] == pairs["own"])).clip(lower=0)
    watched = times.groupby(pairs["own"]).max().loc[tested]
    return Repeats(times.to_numpy(), counts.to_numpy(), watched.to_numpy())


def _left(fleet: Fleet, moment: float, scale: TimeScale) -> Array:
    """(U,) from the moment to each unit's end, which is negative if that came first."""
    first = (fleet.time if fleet.stamps is None else fleet.stamps)[fleet.first_rows].astype(float)
    left = fleet.end - fleet.entry - (moment - first) / scale.tick
    return np.where(np.abs(left) > 1e-12 * np.abs(fleet.end).max(), left, 0)


def _lifetimes_until(fleet: Fleet, ages: Array) -> Fleet:
    ended, end = fleet.end <= ages, np.minimum(fleet.end, ages)
    running = {"failed": False, "modes": "", "repairs": 0.0, "failed_after": end}
    known: dict[str, Any] = {
        name: np.where(ended, outcome, running[name])
        for name in running
        if (outcome := getattr(fleet, name)) is not None
    }
    cut = replace(fleet, end=end, **known)
    return cut.select(np.flatnonzero(fleet.entry < ages))


def _without_hindsight(known: Fleet, whole: Fleet) -> Fleet:
    """A column that was filled in afterwards, such as a countdown, may show that only in full."""
    if lacking := [name for name in whole.channels if name not in known.channels]:
        log.warning("Inputs that the earlier records cannot use: %s.", first_few(lacking))
    kept = tuple(name for name in known.channels if name in whole.channels)
    return replace(known, values=known.readings(kept), channels=kept)

"""The measured fleets: whole, and cut as by an owner who lets few units fail."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.source import data_folder

FLEETS = (
    "severson severson_b12 hust xjtu_battery baumhofer nasa_battery femto paderborn virkler "
    "alloy_a nist_coating nasa_milling hse_filter device_failure backblaze_2013_st15 gfrp_fatigue "
    "ltpp_roads titan_gpus stanford_dynamic inl_fast_charge hnei perovskite"
).split()
# Of the fleets that are cut: the channel that wears, and its limit.
LIMITS = {
    "virkler": ("crack_mm", 49.8),
    "nasa_milling": ("VB", 0.45),
    "severson": ("QD", 0.885),
    "hust": ("capacity", 0.891),
    "stanford_dynamic": ("soh", 0.85),
    "hnei": ("discharge_s", 1400.0),
    "perovskite": ("change", 40.0),
    "hse_filter": ("dp_pa", 600.0),
}


def read(name: str) -> Fleet:
    """`fleets/NAME.csv.gz` in the data folder: `unit`, `time`, `failed` and the channels."""
    path = data_folder() / "fleets" / f"{name}.csv.gz"
    if not path.exists():
        raise SystemExit(f"{path} is missing. docs/fleets.md says what it must hold.")
    table = pd.read_csv(path, dtype={"unit": str}).sort_values(["unit", "time"])
    fleet = Fleet.from_frame(table.drop(columns="failed"), "unit", "time")
    failed = table.groupby("unit", sort=False)["failed"].max().to_numpy() == 1
    values = np.where(np.abs(fleet.values) < 1e15, fleet.values, np.nan)
    return replace(fleet, values=values, failed=failed)


def as_table(fleet: Fleet) -> pd.DataFrame:
    table = fleet.identify(np.arange(len(fleet.time)))
    table["failed"] = 1 * (fleet.failed[fleet.unit_of_row] & (fleet.rul == 0))
    return table.join(pd.DataFrame(fleet.values, columns=fleet.channels))


def first_rows(fleet: Fleet, counts: Array) -> Fleet:
    """Each unit's first `counts` (U,) rows. A unit that loses any is censored at the last kept."""
    kept, units = fleet.position < counts[fleet.unit_of_row], counts > 0
    end = fleet.time[(fleet.first_rows + counts - 1)[units]]
    failed = (fleet.failed & (counts == fleet.lengths))[units]
    time, values = fleet.time[kept], fleet.values[kept]
    return Fleet(fleet.units[units], counts[units], time, values, fleet.channels, end, failed)


def stopped(fleet: Fleet, any_failed: bool) -> tuple[Fleet, pd.Series]:
    """The records of a test that was stopped, and the true remaining lives of its survivors.

    It stops when a tenth of the units have failed, or else at 0.8 of that age, and then without
    the units that failed still earlier.
    """
    tenth = np.sort(fleet.end[fleet.failed])[math.ceil(0.1 * len(fleet)) - 1]
    stop = tenth if any_failed else 0.8 * tenth
    counts = np.bincount(fleet.unit_of_row[fleet.time <= stop], minlength=len(fleet))
    if not any_failed:
        counts[fleet.failed & (fleet.end <= stop)] = 0
    seen = first_rows(fleet, counts)
    left = pd.Series(fleet.end[counts > 0] - seen.end, seen.units)
    return seen, left[fleet.failed[counts > 0] & ~seen.failed]


def withdrawn(fleet: Fleet, channel: str, limit: float) -> Fleet:
    """Units are replaced once the median of three readings is 60% of the way to the limit.

    A tenth of the fleet, and at least two units, is left to fail.
    """
    reading = pd.Series(fleet.readings([channel])[:, 0]).groupby(fleet.unit_of_row)
    new = reading.first().median()
    alarm = (reading.rolling(3).median().to_numpy() - new) / (limit - new) > 0.6
    at_alarm = np.where(alarm, fleet.position + 1, fleet.lengths[fleet.unit_of_row])
    counts = np.minimum.reduceat(at_alarm, fleet.first_rows)
    failing = np.random.default_rng(0).permutation(np.flatnonzero(fleet.failed))
    left_alone = failing[: max(round(len(fleet) / 10), 2)]
    counts[left_alone] = fleet.lengths[left_alone]
    return first_rows(fleet, counts)

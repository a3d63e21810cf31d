"""How the training fleet read and fared: what a unit in service is compared with."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.data.schema import Schema
from rul_exp.data.withdrawal import Withdrawal, withdrawals
from rul_exp.features import Features, Scaled
from rul_exp.features.facts import fixed_facts
from rul_exp.forecast import WeibullFit
from rul_exp.parts import Fitted
from rul_exp.prediction.following import Following
from rul_exp.survival import kaplan_meier

# About a thousand rows for each bin, which settles its quantiles.
MOST_ROWS, AGE_BINS = 30_000, 24
BAND = (0.1, 0.5, 0.9)
# The share of the rows, those with the longest still to go, that count as healthy.
HEALTHY_SHARE = 0.2


class Baseline(Fitted):
    """Summaries of C channels in R operating regimes. No unit's name or history is kept.

    `healthy_` is (R, C). `band_` (3, B, C) holds the `BAND` quantiles at the B `ages_`, and
    `at_failure_` (3, C) those at the last rows of failed units; both are `adjusted` readings.
    `rare_` says that most units outlive the records, so that their lives are extrapolated.
    `following` is fitted later, to held-out units. Format 2 has neither it, `weibull_` nor
    `withdrawals_`.
    """

    weibull_: dict[str, Any] | None = None
    withdrawals_: Sequence[dict[str, Any]] = ()
    #: The name, the least and the greatest value of each fixed fact that is a number.
    ranges_: Sequence[tuple[str, float, float]] = ()

    def __init__(self) -> None:
        self.following = Following()

    def children(self) -> dict[str, Fitted]:
        return {"following": self.following}

    def fit(self, fleet: Fleet, features: Features, schema: Schema, simulated: bool) -> None:
        self.channels_, self.simulated_ = explaining_channels(features), simulated
        spans = fleet.end - fleet.entry
        self.units_ = int(fleet.weights.sum())
        self.marks_ = np.sort(marks(fleet, features.channels_))
        self.failure_rate_ = float(fleet.lives.failures / max((fleet.weights * spans).sum(), 1e-12))
        alive = kaplan_meier(spans, fleet.failed, count=fleet.count)[1]
        self.rare_ = bool(np.append(1.0, alive)[-1] > 0.5)
        self.weibull_ = asdict(WeibullFit.of(fleet.lives))
        numeric = [
            n for n in columns_by_name(features.channels_, schema) if n in features.channels_
        ]
        facts = fixed_facts(fleet, numeric).dropna(axis=1, how="all")
        self.ranges_ = [
            (name, facts[name].min().item(), facts[name].max().item()) for name in facts
        ]
        self.withdrawals_ = [asdict(found) for found in withdrawals(fleet)]

        regime, sample = regime_of(features, fleet), evenly(np.arange(len(fleet.time)), MOST_ROWS)
        self.usual_regime_ = int(np.bincount(regime).argmax())
        # The readings of the sample, and then those at the failures.
        taken, rows = np.append(sample, fleet.last_rows[fleet.failed]), np.arange(len(sample))
        regime, readings = regime[taken], fleet.readings(self.channels_, taken)
        left = fleet.rul[sample]
        healthy = rows[left >= np.quantile(left, 1 - HEALTHY_SHARE)]
        self.healthy_ = np.zeros((_regimes(features), len(self.channels_)))
        for r, levels in enumerate(self.healthy_):
            # From the vaguest to the best, since a regime may have no healthy reading of a channel.
            for some in (rows, rows[regime[rows] == r], healthy[regime[healthy] == r]):
                median = _band(readings[some])[1]
                np.copyto(levels, median, where=~np.isnan(median))
        for name, columns in columns_by_name(self.channels_, schema).items():
            if name in schema.categories:
                commonest = np.nansum(readings[healthy][:, columns], axis=0).argmax()
                self.healthy_[:, columns] = np.arange(len(columns)) == commonest

        readings -= self.offsets[regime]
        ages = fleet.time[sample]
        edges = np.linspace(ages.min(), np.quantile(ages, 0.995), AGE_BINS + 1)
        bins = np.digitize(ages, edges[1:-1])
        self.ages_ = np.array([ages[bins == b].mean() for b in np.unique(bins)])
        self.band_ = np.stack([_band(readings[rows[bins == b]]) for b in np.unique(bins)], axis=1)
        self.at_failure_ = _band(readings[len(sample) :])

    @property
    def withdrawals(self) -> list[Withdrawal]:
        return [Withdrawal(**found) for found in self.withdrawals_]

    @property
    def offsets(self) -> Array:
        """(R, C) what each regime adds to a reading, against the commonest one."""
        return self.healthy_ - self.healthy_[self.usual_regime_]

    def adjusted(self, fleet: Fleet, features: Features) -> Array:
        """(N, C) the readings, as they would be in the commonest regime."""
        return fleet.readings(self.channels_) - self.offsets[regime_of(features, fleet)]

    def typical(self, fleet: Fleet, features: Features) -> Array:
        """(N, C) what the median training unit read at each row's age and in its regime."""
        levels = self.healthy_[regime_of(features, fleet)]
        for c, medians in enumerate(self.band_[1].T):
            if (known := ~np.isnan(medians)).any():
                by_age = np.interp(fleet.time, self.ages_[known], medians[known])
                levels[:, c] += by_age - self.healthy_[self.usual_regime_, c]
        return levels

    def trained_on(self, fleet: Fleet, features: Features) -> Array:
        """(U,) whether a training unit had this name and this first row."""
        return np.isin(marks(fleet, features.channels_), self.marks_)


def explaining_channels(features: Features) -> list[str]:
    """The model's channels, less those that only say which regime a row is in."""
    markers = features.markers_ if isinstance(features, Scaled) else []
    return [name for name in features.channels_ if name not in markers]


def columns_by_name(channels: list[str], schema: Schema) -> dict[str, list[int]]:
    """The places in `channels` of each of the user's columns. One of text has several."""
    origin = {f"{c}={value}": c for c, values in schema.categories.items() for value in values}
    columns: dict[str, list[int]] = {}
    for place, name in enumerate(channels):
        columns.setdefault(origin.get(name, name), []).append(place)
    return columns


def regime_of(features: Features, fleet: Fleet) -> Array:
    if isinstance(features, Scaled):
        return features.regime(fleet)
    return np.zeros(len(fleet.time), dtype=int)


def marks(fleet: Fleet, channels: list[str]) -> Array:
    """(U,) a 56-bit hash of each unit's name and first readings."""
    columns = [fleet.channels.index(name) for name in channels]
    first = np.nan_to_num(fleet.values[fleet.first_rows][:, columns].astype(np.float32))
    digests = (
        hashlib.blake2b(str(name).encode() + row.tobytes(), digest_size=7).digest()
        for name, row in zip(fleet.units, first, strict=True)
    )
    return np.array([int.from_bytes(digest) for digest in digests], dtype=np.int64)


def _regimes(features: Features) -> int:
    return len(features.centres_) if isinstance(features, Scaled) else 1


def _band(readings: Array) -> Array:
    if not readings.size:
        return np.full((len(BAND), readings.shape[1]), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanquantile(readings, BAND, axis=0)

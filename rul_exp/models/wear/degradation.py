"""A life as the time that wear takes to reach the level at which it ends. NumPy only."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.features.facts import differing_facts, facts_at
from rul_exp.models.wear.calibration import Calibration, Passage
from rul_exp.models.wear.history import BATCH, History, Smoother, white_noise
from rul_exp.models.wear.index import HealthIndex
from rul_exp.models.wear.pace import Pace, State
from rul_exp.models.wear.threshold import Threshold
from rul_exp.parts import Fitted

CALIBRATION_ROWS = 800
# The effect of a fact is linear up to this many standard deviations, and constant beyond.
FARTHEST_FACT = 10.0


class Degradation(Fitted):
    """The parts of `WearPath`, which describes the options, and the forecast that they make."""

    def __init__(
        self, blocks: int, max_units: int, dof: float, novelty: float, widening: float
    ) -> None:
        self.max_units, self.widening = max_units, widening
        self.index, self.smoother = HealthIndex(blocks), Smoother(blocks)
        self.pace, self.threshold, self.calibration = Pace(dof, novelty), Threshold(), Calibration()

    def children(self) -> dict[str, Fitted]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Fitted)}

    def fit(
        self, fleet: Fleet, wear: str | None = None, limit: float | str | None = None
    ) -> "Degradation":
        some = self._sample(fleet)
        self.index.fit(some, wear, limit)
        facts = differing_facts(fleet)
        self.facts_, self.farthest_ = list(facts), FARTHEST_FACT
        self.fact_means_, self.fact_scales_ = np.nanmean(facts, 0), np.nanstd(facts, 0)
        self.oldest_ = float(fleet.end.max())
        values = self.index(some)
        white = white_noise(some, values)
        paths = self.smoother.fit(some, values).whole(some, values).rising()
        units = np.flatnonzero(paths.count > 1)
        self.pace.fit(paths[units], self._facts(some, some.last_rows[units]), white)
        self._calibrate(some.select(units), paths[units])
        self._fit_threshold(fleet, white, limit is not None)
        return self

    def survival(
        self, fleet: Fleet, rows: Array, times: Array, levels: Array | None = None
    ) -> Array:
        """(len(rows), len(times)) P(remaining life > time), or P(wear is still under `levels`)."""
        result = np.empty((len(rows), len(times)), dtype=np.float32)
        sources, places = (
            self.smoother.updated_at(fleet, self.index(fleet), rows),
            np.arange(len(rows)),
        )
        if levels is None:
            sources, places = np.unique(sources, return_inverse=True)
        order = np.argsort(places)
        ranks, weights = places[order], self.threshold.weights_
        for part, _, prior, state in self.states(fleet, sources):
            if levels is None:
                slow = self.pace.relative_slowness(state)
                ends = self.threshold.quantiles(state.level, slow, self.threshold.chances_)
            else:
                ends = np.repeat(levels[part, None], len(weights), axis=1)
            own, usual = self._own(state, ends), self._usual(prior, ends)
            share = self.calibration.share(state.level / np.maximum(ends @ weights, 1e-9))[:, None]
            # A unit that is already past the limit has no time left, however long it has lasted.
            own.start[ends[:, -1] <= state.level] = np.inf
            asked = order[slice(*np.searchsorted(ranks, [part.start, part.stop]))]
            for some in np.array_split(asked, -(-len(asked) // BATCH)):
                at, age = places[some] - part.start, fleet.time[rows[some], None]
                result[some] = (1 - share[at]) * own.at(at).remaining(age, times, weights)
                result[some] += share[at] * usual.at(at).remaining(age, times, np.ones(1))
        return result

    def wear_quantiles(
        self, fleet: Fleet, row: int, times: Array, chances: Sequence[float], top: float
    ) -> Array:
        """(len(chances), len(times)) of the true wear at these times after a row, up to `top`."""
        now = next(self.states(fleet, np.array([row])))[3].level[0]
        levels = np.linspace(now, max(top, now), 200)
        under = self.survival(fleet, np.full(len(levels), row), times, levels)
        # The time to a level within the noise has a heavy tail, which higher levels must bound.
        under = np.minimum.accumulate((under * (levels > now)[:, None])[::-1])[::-1]
        return np.array([np.interp(chances, column, levels) for column in under.T]).T

    @property
    def usual_life(self) -> float:
        """The time from level 0 to 1 on the fleet's curve."""
        return float(np.diff(self.pace.edges_.clip(0, 1)) @ np.exp(self.pace.curve_))

    def states(self, fleet: Fleet, rows: Array) -> Iterator[tuple[slice, History, State, State]]:
        """Parts of `rows`, each with its rising paths, and the state before and after those."""
        facts = self._facts(fleet, rows)
        for part, history in self.smoother.batches(fleet, self.index(fleet), rows):
            path = history.rising()
            prior = self.pace.prior(path, facts[part])
            yield part, path, prior, self.pace.posterior(path, prior)

    def _own(self, state: State, ends: Array) -> Passage:
        """(N, Q) from each unit's own path to each of `ends`."""
        mean, variance = self.pace.passage(state, ends)
        start, _, scale = self.calibration.own(
            Passage(state.time[:, None].copy(), mean, np.sqrt(variance))
        )
        # Each of the ends stands for a band of levels, over which the mean is spread evenly.
        band = (
            np.minimum(np.gradient(mean, axis=1) ** 2 / 12, 1) * self.calibration.default_width_**2
        )
        return self._unseen(Passage(start, mean, np.sqrt(scale**2 + band)))

    def _usual(self, prior: State, ends: Array) -> Passage:
        """(N, 1) for a usual unit, with the spread of `ends` (N, Q) folded in."""
        mean, variance = self.pace.passage(prior, ends)
        weights, start = self.threshold.weights_[:, None], prior.time[:, None]
        centre = mean @ weights
        variance = (variance + np.minimum((mean - centre) ** 2, 1)) @ weights
        return self._unseen(self.calibration.usual(Passage(start, centre, np.sqrt(variance))))

    def _unseen(self, passage: Passage) -> Passage:
        """Wider by the log of how many times older than the oldest unit the passage comes."""
        start, mean, scale = passage
        beyond = np.maximum((start + np.exp(mean)) / np.maximum(start, self.oldest_), 1)
        return Passage(start, mean, scale * (1 + self.widening * np.log(beyond)))

    def _sample(self, fleet: Fleet) -> Fleet:
        """At most `max_units`, in which neither failed nor running units are crowded out."""
        long = fleet.lengths > 1
        if len(fleet) <= self.max_units or not long.any():
            return fleet
        few, many = sorted((np.flatnonzero(long & (fleet.failed == k)) for k in (0, 1)), key=len)
        few = evenly(few, self.max_units // 2)
        return fleet.select(np.union1d(few, evenly(many, self.max_units - len(few))))

    def _calibrate(self, fleet: Fleet, paths: History) -> None:
        """Forecast, from earlier rows, the passage of levels that many units have reached."""
        unit = np.arange(CALIBRATION_ROWS) % len(fleet)
        rng = np.random.default_rng(0)
        rows = fleet.first_rows[unit] + rng.integers(fleet.lengths[unit])
        target = rng.choice(0.9 * np.quantile(paths.level[:, -1], [0.5, 0.75]), len(unit))
        end = np.array(
            [np.interp(x, paths.level[u], paths.time[u]) for x, u in zip(target, unit, strict=True)]
        )
        parts = []
        for part, _, prior, state in self.states(fleet, rows):
            columns = [state.level]
            for each in (state, prior):
                mean, variance = self.pace.passage(each, target[part, None])
                columns += [each.time, mean[:, 0], np.sqrt(variance[:, 0])]
            parts.append(columns)
        table, age = np.hstack(parts), fleet.time[rows]
        ahead = (np.maximum(age, table[4]) < end) & (
            np.maximum(table[0], 0) < target - self.pace.width_ / 2
        )
        table, passed = table[:, ahead], paths.level[unit, -1] >= target
        own, usual = Passage(*table[1:4]), Passage(*table[4:])
        seen = age[ahead], end[ahead], passed[ahead]
        self.calibration.fit(own, usual, table[0] / target[ahead], seen, len(fleet))

    def _fit_threshold(self, fleet: Fleet, white: float, has_limit: bool) -> None:
        parts = []
        for part, path, _, state in self.states(fleet, fleet.last_rows):
            last = path.level[:, -1] + (fleet.end[part] - state.time) / self.pace.slowness(state)
            parts.append(
                [
                    path.count,
                    path.level[:, 0],
                    np.minimum(last, 10),
                    self.pace.relative_slowness(state),
                ]
            )
        count, *columns = np.hstack(parts)
        first, last, slow = (column[count > 0] for column in columns)
        # A limit is passed between two readings, and a table dates that at the second.
        step = fleet.step / np.exp(np.interp(1, self.pace.edges_[1:], self.pace.curve_))
        limit = 1 + step / 4, max(np.hypot(white / 2, step / 8), 0.001)
        self.threshold.fit(first, last, fleet.failed[count > 0], slow, limit if has_limit else None)

    def _facts(self, fleet: Fleet, rows: Array) -> Array:
        """(len(rows), F) standardised, and NaN where not yet recorded."""
        facts = (facts_at(fleet, self.facts_, rows) - self.fact_means_) / self.fact_scales_
        return facts.clip(-self.farthest_, self.farthest_)

"""The forecast for a large fleet, held as those for its blocks of units."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy import ndarray as Array

from rul_exp.forecast.base import Distribution, Forecast, IntervalForecast, Parts, PointForecast
from rul_exp.parallel import mapped

T = TypeVar("T")


class Joined(Distribution):
    """The rows of `pieces`, one after the other. It works on a piece at a time in each thread."""

    def __init__(self, pieces: Sequence[Distribution]) -> None:
        super().__init__(pieces[0].cap)
        self.pieces, self.has_density = pieces, all(piece.has_density for piece in pieces)
        self.edges = np.cumsum([0, *map(len, pieces)]).tolist()
        del self.parts

    def __len__(self) -> int:
        return self.edges[-1]

    @cached_property
    def parts(self) -> Parts:  # type: ignore[override]
        return _joined_parts(self.pieces)

    def each(self, work: Callable[[Distribution, slice], T]) -> list[T]:
        """`work(piece, its rows)` for each piece."""

        def run(task: tuple[Distribution, tuple[int, int]]) -> T:
            piece, bounds = task
            try:
                return work(piece, slice(*bounds))
            finally:
                piece.forget_quantiles()

        return list(mapped(run, list(zip(self.pieces, pairwise(self.edges), strict=True))))

    @cached_property
    def mean(self) -> Array:
        return by_piece(self, lambda law, _: law.mean)

    def spread(self) -> tuple[Array, Array, Array]:
        centre, below, above = by_piece(self, lambda law, _: np.column_stack(law.spread())).T
        return centre, below, above

    def unclipped_quantile(self, level: float) -> Array:
        return by_piece(self, lambda law, _: law.unclipped_quantile(level))

    def unclipped_cdf(self, life: Array) -> Array:
        return by_piece(self, lambda law, rows: law.unclipped_cdf(life[rows]))

    def log_prob(self, life: Array) -> Array:
        return by_piece(self, lambda law, rows: law.log_prob(life[rows]))


def by_piece(forecast: Distribution, work: Callable[[Distribution, slice], Array]) -> Array:
    """`work(forecast, all rows)`, for work that treats each row alone and gives (N, ...)."""
    if isinstance(forecast, Joined):
        return np.concatenate(forecast.each(work))
    return work(forecast, slice(None))


def joined(pieces: Sequence[Forecast]) -> Forecast:
    """One forecast with the rows of all these, which one model has made."""
    first = pieces[0]
    if len(pieces) == 1:
        return first
    if laws := [piece for piece in pieces if isinstance(piece, Distribution)]:
        return Joined(laws)
    if intervals := [piece for piece in pieces if isinstance(piece, IntervalForecast)]:
        lower, upper = np.hstack([(piece.lower, piece.upper) for piece in intervals])
        return IntervalForecast(lower, upper, intervals[0].level, first.cap, _joined_parts(pieces))
    return PointForecast(np.concatenate([piece.spread()[0] for piece in pieces]), first.cap)


def _joined_parts(pieces: Sequence[Forecast]) -> Parts:
    return {name: np.concatenate([p.parts[name] for p in pieces]) for name in pieces[0].parts}

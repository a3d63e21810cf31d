"""Forecasting every row of a fleet that may be large."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy import ndarray as Array
from threadpoolctl import threadpool_limits

from rul_exp.data import Fleet
from rul_exp.data.blocks import unit_blocks
from rul_exp.forecast import Forecast
from rul_exp.forecast.joined import joined
from rul_exp.parallel import mapped
from rul_exp.prediction.predictor import Predictor
from rul_exp.progress import with_progress


@dataclass(frozen=True)
class EveryRow:
    """What `Predictor.stages` gives, and (N,) whether each row is unlike the training fleet."""

    raw: Forecast
    finished: Forecast
    novel: Array

    @classmethod
    def of(cls, predictor: Predictor, fleet: Fleet, fold: Array | None = None) -> "EveryRow":
        """A block of units at a time in each thread, so that only the results fill the memory."""

        def of_block(units: Array) -> "EveryRow":
            some = fleet.select(units)
            inputs, rows = predictor.features.transform(some), np.arange(len(some.time))
            stages = predictor.stages(some, rows, inputs, None if fold is None else fold[units])
            return cls(*stages, predictor.novelty.is_novel(inputs))

        blocks, threads = unit_blocks(fleet, np.arange(len(fleet))), torch.get_num_threads()
        if len(blocks) == 1:
            return of_block(blocks[0])
        torch.set_num_threads(1)
        try:
            with threadpool_limits(1, "blas"):
                coming = mapped(of_block, blocks, threads)
                done = [
                    next(coming) for _ in with_progress(blocks, "Forecasting", "blocks of units")
                ]
        finally:
            torch.set_num_threads(threads)
        raw = joined([block.raw for block in done])
        same = all(block.raw is block.finished for block in done)
        finished = raw if same else joined([block.finished for block in done])
        return cls(raw, finished, np.concatenate([block.novel for block in done]))

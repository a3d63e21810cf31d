"""Batch 2 of the fast-charging LFP cells of Severson et al. (Nature Energy 4, 383, 2019)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rul_exp.data.battery_files import CHANNELS, summary
from rul_exp.data.fleet import Fleet
from rul_exp.data.sharing import shared
from rul_exp.data.source import Dataset, Folds, Source, TestFraction, hold_out
from rul_exp.errors import UsageError
from rul_exp.parts import Positive, Whole

# These continue cells of batch 1, and so start already aged.
CONTINUED = ["b2c7", "b2c8", "b2c9", "b2c15", "b2c16"]
# The relative jump from the recent median beyond which a reading is a logging fault.
SPIKE = {
    "IR": 0.1,
    "QC": 0.03,
    "QD": 0.03,
    "Tavg": 0.1,
    "Tmin": 0.1,
    "Tmax": 0.1,
    "chargetime": 0.2,
}


@dataclass
class Battery(Source):
    """Cells up to their end of life, the first cycle under 0.88 Ah.

    `life` keeps the cells whose cycle life lies in that range, or with `outside` the others.
    """

    test_fraction: TestFraction = 0.2
    life: tuple[Positive, Positive] | None = None
    outside: bool = False
    mirrors: list[str] | None = None
    test_fold: Whole | None = None
    test_folds: Folds = 5

    def load(self, split_seed: int) -> Dataset:
        fleet, fraction = self.unsplit(), self.test_fraction
        return Dataset(*hold_out(fleet, fraction, split_seed, self.test_fold, self.test_folds))

    @shared
    def unsplit(self) -> Fleet:
        frame = summary(self.mirrors)
        frame = frame[~frame["cell"].isin(CONTINUED) & (frame["cycle"] <= frame["cycle_life"])]
        if self.life:
            frame = frame[frame["cycle_life"].between(*self.life) != self.outside]
        if frame.empty:
            raise UsageError(f"No cell is left with life={self.life}. Widen the range.")
        frame = frame.sort_values(["cell", "cycle"]).reset_index(drop=True)
        frame[CHANNELS] = remove_spikes(frame[CHANNELS].replace(0.0, np.nan), frame["cell"])
        fleet = Fleet.from_frame(frame, "cell", "cycle", CHANNELS)
        lives = frame.groupby("cell")["cycle_life"].first()[fleet.units].to_numpy()
        if (short := fleet.end < lives).any():
            raise UsageError(
                f"The record of cell {fleet.units[short][0]} stops before its end of life. "
                "Delete the summary CSV and run: rul-exp data fetch battery"
            )
        return fleet


def remove_spikes(readings: pd.DataFrame, cell: pd.Series) -> pd.DataFrame:
    """Replace each spike by the median of the last five cycles. No later cycle is used."""
    recent = readings.groupby(cell).rolling(5, min_periods=1).median().droplevel(0).sort_index()
    return readings.mask((readings / recent - 1).abs() > pd.Series(SPIKE)[readings.columns], recent)

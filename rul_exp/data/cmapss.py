"""NASA's C-MAPSS turbofan data (Saxena, Goebel, Simon and Eklund, 2008)."""

import io
import logging
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.cmapss_files import altered, subset_files
from rul_exp.data.fleet import Fleet
from rul_exp.data.sharing import shared
from rul_exp.data.source import Dataset, Source
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

COLUMNS = [
    "unit",
    "cycle",
    *(f"setting_{i}" for i in range(1, 4)),
    *(f"sensor_{i}" for i in range(1, 22)),
]
# As Saxena et al. describe the test set. It is not read from the test units.
TESTED_LIVES = (10, 150)


@dataclass
class Cmapss(Source):
    """One subset, with NASA's own split.

    `fan_fault_only` keeps only such test units of FD003, and `no_fan_fault` only the others.
    """

    subset: Literal["FD001", "FD002", "FD003", "FD004"]
    mirrors: list[str] | None = None
    fan_fault_only: bool = False
    no_fan_fault: bool = False

    def load(self, split_seed: int) -> Dataset:
        return self.unsplit()

    @shared
    def unsplit(self) -> Dataset:
        for option in ("fan_fault_only", "no_fan_fault"):
            if getattr(self, option) and self.subset != "FD003":
                raise UsageError(f"{option} applies to FD003 alone. Use data=fd003.")
        if self.fan_fault_only and self.no_fan_fault:
            raise UsageError("fan_fault_only and no_fan_fault leave no unit. Set one of them.")
        files = subset_files(self.subset, self.mirrors)
        train, test = self._fleet("train", files[0]), self._fleet("test", files[1])
        left = self._numbers("RUL", files[2], 1)[0].to_numpy(dtype=float)
        if len(left) != len(test):
            raise self._damaged("RUL", f"it has {len(left)} lines for {len(test)} test units")
        for name in altered(self.subset, files):
            log.warning("%s is not the file NASA published: results are not comparable.", name)
        test = replace(test, end=test.end + left)
        if self.fan_fault_only:
            test = test.select(fan_fault_units(test))
        if self.no_fan_fault:
            test = test.select(np.setdiff1d(np.arange(len(test)), fan_fault_units(test)))
        return Dataset(train, test, truncated_test=True, nasa_score=True, tested_lives=TESTED_LIVES)

    def _fleet(self, kind: str, text: bytes) -> Fleet:
        frame = self._numbers(kind, text, len(COLUMNS)).set_axis(COLUMNS, axis=1)
        return Fleet.from_frame(frame.astype({"unit": int}), "unit", "cycle")

    def _numbers(self, kind: str, text: bytes, width: int) -> pd.DataFrame:
        try:
            frame = pd.read_csv(io.BytesIO(text), sep=r"\s+", header=None, dtype=float)
        except ValueError as error:
            raise self._damaged(kind, str(error).strip()) from None
        if frame.shape[1] != width or not np.isfinite(frame.to_numpy()).all():
            raise self._damaged(kind, f"not every line holds {width} numbers")
        return frame

    def _damaged(self, kind: str, reason: str) -> UsageError:
        return UsageError(
            f"{kind}_{self.subset}.txt is damaged: {reason}. "
            f"Delete it and run: rul-exp data fetch {self.subset.lower()}"
        )


def fan_fault_units(fleet: Fleet) -> Array:
    """The units whose sensor 12 (fuel flow over Ps30) has clearly risen.

    NASA does not label fault modes. That sensor falls in every unit of FD001, which has only the
    compressor fault, so a rise marks the other mode. Clearly means: the mean of the last 15 cycles
    exceeds that of the first 15 by three standard errors.
    """
    series = np.split(fleet.readings(["sensor_12"])[:, 0], fleet.first_rows[1:])
    noise = np.concatenate([np.diff(unit) for unit in series]).std() / np.sqrt(2)
    rise = np.array([unit[-15:].mean() - unit[:15].mean() for unit in series])
    return np.flatnonzero(rise > 3 * noise * np.sqrt(2 / 15))

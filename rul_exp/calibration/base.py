"""The contract of a calibrator, which on its own changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from rul_exp.data import Labels
from rul_exp.forecast import Forecast
from rul_exp.parts import Fitted


@dataclass(frozen=True)
class CalibrationSet:
    """The `forecast` and the `labels` at rows of units that the network was not trained on."""

    forecast: Forecast
    labels: Labels
    #: (variance scale, epochs) -> the forecast for the same rows after fine-tuning the means.
    fine_tune: Callable[[float, int], Forecast] | None = None


class Calibrator(Fitted):
    """Corrects forecasts by their errors on held-out units. This base changes nothing."""

    #: The kinds of loss whose forecasts it can calibrate; None for all.
    loss_kinds: ClassVar[tuple[str, ...] | None] = None
    #: Whether it needs several draws for each calibration row.
    needs_draws: ClassVar[bool] = False

    def __init__(self) -> None:
        pass

    @property
    def is_identity(self) -> bool:
        return type(self) is Calibrator

    def fit(self, held_out: CalibrationSet) -> None:
        """Learn the correction, into attributes that end in an underscore."""

    def apply(self, forecast: Forecast) -> Forecast:
        """The corrected forecast for the same rows."""
        return forecast

    def figures(self) -> dict[str, float]:
        """Fitted numbers, logged under `calibration/`."""
        return {}

    def caveat(self, level: float) -> str | None:
        """Why an interval at this level cannot be trusted, if that is so."""
        return None

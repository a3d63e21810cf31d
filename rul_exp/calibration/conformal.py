"""Conformal predictive distributions, by band of predicted life, counted in units."""

import numpy as np
from numpy import ndarray as Array

from rul_exp.calibration.base import CalibrationSet, Calibrator
from rul_exp.calibration.residuals import standardise, unstandardise
from rul_exp.forecast import Forecast, QuantileForecast
from rul_exp.parts import Count, Probability, Share
from rul_exp.survival import tailed_quantiles

# Both sets of levels are fixed by the format of saved models.
_LOWER = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4]
LEVELS = np.array([*_LOWER, 0.5, *(1 - level for level in reversed(_LOWER))])
# In a fleet that hardly ever fails, the whole risk lies below the lowest of LEVELS.
WITH_TAILS = np.array([1e-5, 1e-4, 3e-4, 0.001, 0.002, *LEVELS, 0.999, 0.9999])


class Conformal(Calibrator):
    """Each quantile is centre + scale z, for z a quantile of held-out standardised residuals.

    - Scale: the forecast's own, to the power `scale_power`. A model that has overfitted varies its
      scale more than its errors vary, and a power below 1 gives narrower intervals.
    - Bands: z comes from the rows in the same band of predicted life (Mondrian conformal
      prediction, Vovk et al., 2005). `edges` are fractions of the longest predictions. A band with
      fewer than `min_units` units joins its neighbour.
    - Units: with n units in the band, level p is read at 1/2 + (p - 1/2)(n + 1) / n. The
      finite-sample allowance is one unit, however many rows there are.
    - The cap and censoring: such a label bounds its residual from below, and z is a Kaplan-Meier
      quantile. At the cap that lies between the z that the lower and the upper bound each need, so
      both hold.
    - Tails: past the residuals seen, z continues with an exponential tail (`tailed_quantiles`).

    `docs/calibration.md` states the guarantee.
    """

    def __init__(
        self,
        edges: tuple[Probability, ...] = (0.12, 0.25, 0.45, 0.7, 0.9),
        min_units: Count = 19,
        scale_power: Share = 0.7,
    ) -> None:
        self.edges, self.min_units, self.scale_power = edges, min_units, scale_power

    def fit(self, held_out: CalibrationSet) -> None:
        forecast, labels = held_out.forecast, held_out.labels
        longest = float(np.quantile(forecast.mean, 0.95))
        self.floor_ = 0.005 * longest + 1e-12
        # Only failures say where the residuals lie, so only units with one count.
        informative = labels.exact
        self.edges_ = self._merged(
            np.sort(self.edges) * longest, forecast.mean[informative], labels.unit[informative]
        )
        z = standardise(forecast, labels.rul, self.floor_, self.scale_power)
        band = self._band(forecast)
        quantiles, units = [], []
        for rows in (band == b for b in range(len(self.edges_) + 1)):
            n = max(len(np.unique(labels.unit[rows & informative])), 1)
            # A unit that kept running does show that early failures are rare.
            counted = np.where(WITH_TAILS < 0.5, max(len(np.unique(labels.unit[rows])), 1), n)
            shifted = 0.5 + (WITH_TAILS - 0.5) * (counted + 1) / counted
            quantiles.append(tailed_quantiles(z[rows], labels.exact[rows], WITH_TAILS, shifted))
            units.append(n)
        self.quantiles_, self.units_ = np.array(quantiles), min(units)

    def apply(self, forecast: Forecast) -> Forecast:
        z = self.quantiles_[self._band(forecast)].T
        values = unstandardise(forecast, z, self.floor_, self.scale_power)
        if len(z) == len(LEVELS):  # Format 1, whose models keep their numbers.
            return QuantileForecast(LEVELS, values, forecast.cap, forecast.parts, forecast.mean)
        return QuantileForecast(WITH_TAILS, values, forecast.cap, forecast.parts)

    @property
    def highest_level(self) -> float:
        """What the range of n residuals covers, and at most the range of LEVELS."""
        return min((self.units_ - 1) / (self.units_ + 1), 0.99)

    def figures(self) -> dict[str, float]:
        bands = len(self.quantiles_)
        return {"units": self.units_, "bands": bands, "highest_level": self.highest_level}

    def caveat(self, level: float) -> str | None:
        if level <= self.highest_level + 1e-9:
            return None
        if level > 0.99:
            return (
                f"Levels above 99% are extrapolated, so a {100 * level:g}% interval may not hold."
            )
        needed = int(np.ceil((1 + level) / (1 - level) - 1e-9))
        supported = np.floor(20 * self.highest_level + 1e-9) / 20
        return (
            f"Too few units for a {100 * level:g}% interval: it takes {needed} failed calibration "
            f"units, and {self.units_} support only {self.highest_level:.0%}. Add units"
            + (f", or predict with --level {supported:g}." if supported else ".")
        )

    def _band(self, forecast: Forecast) -> Array:
        return np.searchsorted(self.edges_, forecast.mean)

    def _merged(self, edges: Array, predicted: Array, unit: Array) -> Array:
        def enough(low: float, high: float) -> bool:
            return len(np.unique(unit[(low < predicted) & (predicted <= high)])) >= self.min_units

        kept = [-np.inf]
        for edge in edges:
            if enough(kept[-1], edge) and enough(edge, np.inf):
                kept.append(edge)
        return np.array(kept[1:])

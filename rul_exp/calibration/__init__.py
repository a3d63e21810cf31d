"""Maps from Forecast to Forecast, fitted on units that no forecast was trained on."""

from rul_exp.calibration.base import CalibrationSet, Calibrator
from rul_exp.calibration.conformal import Conformal
from rul_exp.calibration.isotonic import Isotonic
from rul_exp.calibration.joint import Joint
from rul_exp.calibration.std_scaling import StdScaling

__all__ = ["CalibrationSet", "Calibrator", "Conformal", "Isotonic", "Joint", "StdScaling"]

# The forecast as the model gives it
_target_: rul_exp.calibration.Calibrator

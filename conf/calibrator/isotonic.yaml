# The distribution of held-out standardised residuals
_target_: rul_exp.calibration.Isotonic

# One factor on a Gaussian variance, by maximum likelihood
_target_: rul_exp.calibration.StdScaling

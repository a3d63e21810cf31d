# Inverse Gaussian likelihood: variance in proportion to the mean; takes censored units
_target_: rul_exp.losses.InverseGaussianLoss
tolerance: 0.002  # stop once c changes by less than this, relatively

# The fixed facts of a unit, and no sensor: for model=weibull
_target_: rul_exp.features.Facts

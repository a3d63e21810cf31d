# Gaussian likelihood with one variance for all rows
_target_: rul_exp.losses.Homoscedastic
censor_at_cap: true

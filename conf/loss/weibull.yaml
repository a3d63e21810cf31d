# Weibull likelihood; takes censored units
_target_: rul_exp.losses.WeibullLoss

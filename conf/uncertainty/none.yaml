# One network, one pass
_target_: rul_exp.uncertainty.Uncertainty

# Pinball loss: quantiles that cannot cross
_target_: rul_exp.losses.Pinball
levels: [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]

# Models trained on units drawn with replacement
_target_: rul_exp.uncertainty.Bootstrap
members: 10

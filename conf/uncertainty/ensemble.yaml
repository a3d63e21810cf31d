# Networks trained from different seeds
_target_: rul_exp.uncertainty.Ensemble
members: 5
moment_matching: false  # pool into one Gaussian and not a mixture

# Lower upper bound estimation: one interval (Lyu et al.)
_target_: rul_exp.losses.Lube
level: 0.9
width_weight: 0.5
ascent: 3.0  # how fast the weight of a miss follows held-out coverage

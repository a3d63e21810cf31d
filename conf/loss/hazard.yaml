# Piecewise exponential likelihood: a survival curve of any shape
_target_: rul_exp.losses.Hazard
pieces: 8  # of a network's log hazard rate

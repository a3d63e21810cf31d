# A simulated multi-sensor fleet; needs no download
_target_: rul_exp.data.demo.Demo
cap: 125
units: 120
sensors: 8
regimes: 3
life: 180  # median, in cycles
noise: 1.0
censored: 0.0  # expected share of units withdrawn before they fail
test_fraction: 0.2  # 0 to train on every unit
test_fold: null  # or test on this one, counted from 0, of test_folds folds
test_folds: 5
seed: 0  # of the simulation

# A simulated drifted Wiener process, scored beside its exact predictor
_target_: rul_exp.data.wiener.Wiener
units: 12000
sigma: 4.0
threshold: 150.0
test_fraction: 0.1  # 0 to train on every unit
test_fold: null  # or test on this one, counted from 0, of test_folds folds
test_folds: 5
seed: 0  # of the simulation

# Models that each leave out a fold of units, so that all units both train and calibrate
_target_: rul_exp.uncertainty.KFold
folds: 5

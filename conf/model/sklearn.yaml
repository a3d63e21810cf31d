# @package _global_
# Any scikit-learn regressor, with conformal intervals
defaults:
  - override /features: history
  - override /loss: mse
  - override /uncertainty: kfold
  - override /calibrator: conformal

model:
  _target_: rul_exp.networks.Regressor
  estimator:  # add its parameters with a plus: +model.estimator.max_depth=8
    _target_: sklearn.ensemble.HistGradientBoostingRegressor
  rows: 20000  # the most that it is fitted to, evenly spread over the units
  window: 1
fit:
  scale_labels: false  # true to fit to multiples of a long life, which SVR and MLPRegressor need

# @package _global_
# Support vector regression, bootstrapped (a baseline of Lyu et al.)
defaults:
  - override /features: lyu
  - override /loss: homoscedastic
  - override /uncertainty: bootstrap
  - override /calibrator: none

model:
  _target_: rul_exp.networks.Svr
  window: 30
  c: 1.0
  epsilon: 0.05
  fit_rows: 3000

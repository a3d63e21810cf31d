# @package _global_
# Baseline: the lifetime distribution given survival so far
defaults:
  - override /features: age
  - override /loss: quantile
  - override /uncertainty: none
  - override /calibrator: none

model:
  _target_: rul_exp.networks.AgeOnly

# @package _global_
# LUBE network fitted by charged system search (a baseline of Lyu et al.)
defaults:
  - override /features: lyu
  - override /loss: lube
  - override /uncertainty: none
  - override /calibrator: none

model:
  _target_: rul_exp.networks.CssLube
  window: 30
  hidden: 8
  particles: 40
  iterations: 300
  eta: 50.0

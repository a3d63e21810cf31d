# @package _global_
# Extremely randomised trees that forecast their neighbours' Kaplan-Meier curve
defaults:
  - override /features: trends
  - override /loss: hazard
  - override /uncertainty: none
  - override /calibrator: none

model:
  _target_: rul_exp.networks.SurvivalForest
  trees: 100
  min_leaf_rows: 3  # raised where failures are rare
  rows: 6000  # a weighted sample of the training rows
  window: 1

# @package _global_
# The blend's survival forest, which forecasts its neighbours' Kaplan-Meier curve
defaults:
  - override /features: trends
  - override /uncertainty: kfold

model:
  _target_: rul_exp.learners.Forest

# @package _global_
# A sparse linear regression of log life for each age
defaults:
  - override /features: trends
  - override /uncertainty: kfold

model:
  _target_: rul_exp.learners.Linear

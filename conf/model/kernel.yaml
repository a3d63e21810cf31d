# @package _global_
# Kernel ridge regression of log life
defaults:
  - override /features: trends
  - override /uncertainty: kfold

model:
  _target_: rul_exp.learners.Kernel

# @package _global_
# Proportional hazards, for few failures and weak or fixed signals
defaults:
  - override /features: trends
  - override /uncertainty: kfold

model:
  _target_: rul_exp.learners.Hazards

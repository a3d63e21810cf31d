# @package _global_
# Residual convolutional network (Zhao et al.)
defaults:
  - override /features: zhao
  - override /loss: quantile
  - override /uncertainty: none
  - override /calibrator: none

model:
  _target_: rul_exp.networks.MResNet9
  window: 30
  dropout: 0.2
  kaiming: true  # start the convolutions as the authors do; false for the default of torch
fit:
  weight_decay: 1.0e-5
  schedule: cosine
  bf16: true
trainer:
  max_epochs: 20

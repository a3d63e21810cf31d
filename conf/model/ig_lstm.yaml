# @package _global_
# LSTM for the mean of an inverse Gaussian
defaults:
  - override /features: inverse_gaussian
  - override /loss: inverse_gaussian
  - override /uncertainty: none
  - override /calibrator: none

model:
  _target_: rul_exp.networks.Lstm
  window: 50
  hidden: [128]
  dropout: 0.0
fit:
  batch_size: 200
  optimizer: rmsprop
  steps_per_epoch: 100
trainer:
  max_epochs: 20

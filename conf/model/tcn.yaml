# @package _global_
# Temporal convolutional network, on the inputs and the schedule of concrete_lstm
defaults:
  - override /features: lin_li
  - override /loss: gaussian
  - override /uncertainty: none
  - override /calibrator: isotonic

model:
  _target_: rul_exp.networks.Tcn
  window: 100
  pool: 5  # rows averaged into one step
  hidden: 32
  dropout: 0.1
fit:
  batch_size: 100
  lr: 0.005
  schedule: cosine
  clip_norm: 1.0
  keep: last
trainer:
  max_epochs: 8

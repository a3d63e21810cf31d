# @package _global_
# Plain LSTM (a baseline of Lin and Li)
defaults:
  - override /features: lin_li
  - override /loss: mse
  - override /uncertainty: none
  - override /calibrator: none

model:
  _target_: rul_exp.networks.Lstm
  window: 50
  pool: 1  # rows averaged into one step
  hidden: [32, 32, 32]
  dropout: 0.0
fit:
  batch_size: 100
  lr: 0.01
  schedule: cosine
  clip_norm: 1.0
trainer:
  max_epochs: 15

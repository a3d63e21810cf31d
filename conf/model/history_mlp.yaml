# @package _global_
# Small perceptrons on whole-history features: fast and the most accurate
defaults:
  - override /features: history
  - override /loss: gaussian
  - override /uncertainty: kfold
  - override /calibrator: conformal

model:
  _target_: rul_exp.networks.Mlp
  hidden: [64, 64]
  noise: 0.7  # added to the inputs in training, times held-out RMSE over the label span
  dropout: 0.0
  window: 1
fit:
  optimizer: adamw
  lr: 0.01
  weight_decay: 0.1
  schedule: cosine
  clip_norm: 1.0
  steps_per_epoch: 100
  steps_per_unit: 1.0
  keep: last
trainer:
  max_epochs: 20

# @package _global_
# Small LSTMs that predict at every step, as an ensemble (Srinivasan et al.)
defaults:
  - override /features: srinivasan
  - override /loss: gaussian
  - override /uncertainty: ensemble
  - override /calibrator: none

model:
  _target_: rul_exp.networks.Lstm
  window: 100
  hidden: [32, 16]
  dropout: 0.0
  every_step: true
fit:
  batch_size: 32
  full_windows: true
trainer:
  max_epochs: 10

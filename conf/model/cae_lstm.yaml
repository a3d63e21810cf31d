# @package _global_
# Convolutional autoencoder, then an LSTM over its health value (Lyu et al.)
defaults:
  - override /features: lyu
  - override /loss: lube
  - override /uncertainty: none
  - override /calibrator: none

model:
  _target_: rul_exp.networks.CaeLstm
  window: 30
  hidden: [64, 64, 64]
  dense: [32, 16, 8]
  dropout: 0.0
  autoencoder_window: 30
  autoencoder_epochs: 5
fit:
  batch_size: 64
  clip_norm: 1.0
  schedule: cosine
trainer:
  max_epochs: 30

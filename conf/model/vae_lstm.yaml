# @package _global_
# Variational autoencoder, then an LSTM, with dropout in both (a baseline of Lin and Li)
defaults:
  - override /features: lin_li
  - override /loss: gaussian
  - override /uncertainty: mc_dropout
  - override /calibrator: none

model:
  _target_: rul_exp.networks.VaeLstm
  window: 50
  pool: 1  # rows averaged into one step
  hidden: 32
  layers: 3
  dropout: 0.02
  latent: 4
  autoencoder_epochs: 30
fit:
  batch_size: 100
  lr: 0.01
  schedule: cosine
  clip_norm: 1.0
trainer:
  max_epochs: 15

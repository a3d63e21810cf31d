# @package _global_
# Lyu et al.: convolutional autoencoder and LSTM-LUBE
defaults:
  - override /data: fd001
  - override /model: cae_lstm

data:
  val_fraction: 0.2
trainer:
  max_epochs: 120

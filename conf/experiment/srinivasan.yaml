# @package _global_
# Srinivasan et al.: 15 LSTMs on FD001
defaults:
  - override /data: fd001
  - override /model: ensemble_lstm

seed: 237
data:
  cap: 128
fit:
  patience: 3
  patience_from: 35
trainer:
  max_epochs: 100

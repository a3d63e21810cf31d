# @package _global_
# The inverse Gaussian RNN on a Wiener process, for 12,000 steps
defaults:
  - override /data: wiener
  - override /model: ig_lstm

fit:
  steps_per_epoch: 1000
trainer:
  max_epochs: 12

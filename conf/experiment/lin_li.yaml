# @package _global_
# Lin and Li: Concrete dropout with joint calibration, labels uncapped
defaults:
  - override /data: fd001
  - override /model: concrete_lstm

data:
  cap: null
fit:
  batch_size: 300
  lr: 0.001
  schedule: constant
  keep: average
trainer:
  max_epochs: 50

# @package _global_
fit:
  batch_size: 200
  lr: 0.0005
trainer:
  max_epochs: 60

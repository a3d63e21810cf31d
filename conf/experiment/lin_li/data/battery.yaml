# @package _global_
fit:
  batch_size: 200
  lr: 0.0005
  keep: best
  scale_labels: true  # in plain cycles, its outputs would never reach a cell's life
trainer:
  max_epochs: 60

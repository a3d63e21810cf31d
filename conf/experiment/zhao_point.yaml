# @package _global_
# Zhao et al.: MResNet9, squared error
defaults:
  - override /data: fd001
  - override /model: mresnet9
  - override /loss: mse

data:
  val_fraction: 0.0
fit:
  schedule: steps
  milestones: [40, 60]
  full_windows: true
  scale_labels: false
  keep: last
trainer:
  max_epochs: 80

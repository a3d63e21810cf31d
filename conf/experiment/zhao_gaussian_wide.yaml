# @package _global_
# Zhao et al.: MResNet9, Gaussian with variance decay 1e-5
defaults:
  - zhao_point
  - _self_
  - override /loss: gaussian_decay

fit:
  milestones: [120, 160]
trainer:
  max_epochs: 180

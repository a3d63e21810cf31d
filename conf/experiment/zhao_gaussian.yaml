# @package _global_
# Zhao et al.: MResNet9, Gaussian with variance decay 1
defaults:
  - zhao_point
  - override /loss: gaussian_decay

# @package _global_
# Zhao et al.: MResNet9, quantiles 0.1, 0.5 and 0.9
defaults:
  - zhao_point
  - override /loss: quantile

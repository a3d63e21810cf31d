# @package _global_
# Lin and Li's baseline 3: fixed dropout, one variance
defaults:
  - lin_li
  - _self_
  - override /model: dropout_lstm
  - override /loss: homoscedastic

fit:
  scale_labels: true  # in plain cycles, it settles on a constant

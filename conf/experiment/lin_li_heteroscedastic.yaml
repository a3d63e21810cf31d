# @package _global_
# Lin and Li's baseline 2: fixed dropout, a variance for each row
defaults:
  - lin_li
  - _self_
  - override /model: dropout_lstm

fit:
  scale_labels: true  # in plain cycles, it settles on a constant

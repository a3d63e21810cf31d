# @package _global_
# Lin and Li's baseline 1: a plain LSTM
defaults:
  - lin_li
  - _self_
  - override /model: lstm

fit:
  scale_labels: true  # in plain cycles, it settles on a constant

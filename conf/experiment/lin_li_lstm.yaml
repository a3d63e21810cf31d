# @package _global_
# Lin and Li's baseline 1: a plain LSTM
defaults:
  - lin_li
  - override /model: lstm

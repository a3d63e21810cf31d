# @package _global_
# Lin and Li's baseline 3: fixed dropout, one variance
defaults:
  - lin_li
  - override /model: dropout_lstm
  - override /loss: homoscedastic

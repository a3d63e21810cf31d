# @package _global_
# Lin and Li's baseline 2: fixed dropout, a variance for each row
defaults:
  - lin_li
  - override /model: dropout_lstm

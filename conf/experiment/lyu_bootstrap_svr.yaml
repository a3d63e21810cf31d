# @package _global_
# Lyu et al.'s baseline: bootstrap over SVR
defaults:
  - override /data: fd001
  - override /model: svr

# @package _global_
# Lyu et al.'s baseline: LUBE by charged system search
defaults:
  - override /data: fd001
  - override /model: css_lube

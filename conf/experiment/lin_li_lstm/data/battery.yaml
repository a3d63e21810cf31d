# @package _global_
defaults:
  - /experiment/lin_li/data/battery

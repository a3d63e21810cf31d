# @package _global_
defaults:
  - /experiment/lin_li/data/battery
  - _self_

data:
  life: [400, 600]

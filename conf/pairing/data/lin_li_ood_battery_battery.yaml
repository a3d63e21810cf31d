# @package _global_
defaults:
  - lin_li_battery
  - _self_

data:
  life: [400, 600]

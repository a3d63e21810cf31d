# @package _global_
defaults:
  - lin_li_battery

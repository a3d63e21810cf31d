# @package _global_
# Users' own pairing files may include this one by name.
defaults:
  - /experiment/lin_li/data/battery

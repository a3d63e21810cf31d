# @package _global_
# history_mlp, a survival forest, three regressions and age alone, weighted by out-of-fold score
defaults:
  - history_mlp

blend:
  _target_: rul_exp.blend.Blend
  members: [network, forest, linear, kernel, hazards]  # age alone is always one
  trees: 48
  rows: 4000  # the weighted sample that the members other than the network are fitted to

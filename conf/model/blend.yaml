# @package _global_
# history_mlp, a survival forest, three regressions, the wear path and age alone, as one mixture
defaults:
  - history_mlp

blend:
  _target_: rul_exp.models.blend.Blend
  # Any models, by name. `network` is the one that the rest of this config describes, and age
  # alone is always a member.
  members: [network, forest, linear, kernel, hazards, wear_path]
  trees: 48
  rows: 4000  # the weighted sample that the members other than the network are fitted to

# @package _global_
# Baseline: gradient-boosted trees on whole-history features
defaults:
  - override /features: history
  - override /loss: quantile
  - override /uncertainty: kfold
  - override /calibrator: conformal

model:
  _target_: rul_exp.networks.BoostedTrees
  trees: 200
  quantile_trees: 30
  depth: 5
  learning_rate: 0.05
  min_leaf_rows: 50
  window: 1

# @package _global_
# Runs each unit's wear on to a limit, or to the level of the failures. With a limit it needs none
defaults:
  - override /features: trends
  - override /uncertainty: kfold

model:
  _target_: rul_exp.models.wear.WearPath
  blocks: 48  # a history is reduced to the medians of this many blocks of readings
  max_units: 300  # the most units that the pace of wear is fitted to
  dof: 6  # of a unit's own variance; fewer allow more erratic units
  novelty: 0.1  # the least variance that the log pace gains over levels that no unit has reached
  widening: 0.3  # how much wider a forecast gets for each factor of e past the oldest unit's age

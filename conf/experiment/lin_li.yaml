# @package _global_
# Lin and Li: Concrete dropout with joint calibration, labels uncapped
defaults:
  - override /data: fd001
  - override /model: concrete_lstm

data:
  cap: null
  # The method and its baselines, which have no calibrator, then train on the same units.
  val_fraction: 0.2
  calibration_fraction: null
  calibration_range: ${oc.select:data.tested_lives,null}
fit:
  batch_size: 300
  lr: 0.001
  schedule: constant
  keep: average
  scale_labels: ${oc.select:data.needs_label_scale,true}
  bf16: true
trainer:
  max_epochs: 50

# Later entries win, and the command line wins over all. `loss`, `uncertainty` and `calibrator`
# come before `model` so that a model can choose its own.
defaults:
  - _self_
  - hydra/local_sweeps
  - data: demo
  - features: history
  - loss: gaussian
  - uncertainty: none
  - calibrator: none
  - ood: null
  - model: blend
  - optional model@uncertainty: ${model}/uncertainty/${uncertainty}
  - experiment: null
  # An experiment's values for one option. Written in the experiment itself, they would stay
  # behind when that option is swapped for another.
  - optional experiment@_global_: ${experiment}/data/${data}
  - optional experiment@model: ${experiment}/model/${model}
  - optional experiment@loss: ${experiment}/loss/${loss}
  - optional experiment@uncertainty: ${experiment}/uncertainty/${uncertainty}
  # The same, for users' files that have the flat names of release 0.1.
  - optional pairing/data: ${experiment}_${data}
  - optional pairing/loss: ${experiment}_${loss}
  - optional pairing/uncertainty: ${experiment}_${uncertainty}
  - trainer: default
  - override hydra/job_logging: plain
  - override hydra/hydra_logging: plain

seed: 0
objective: val/auto  # what a job returns to a sweeper; auto is val/rmse, or val/brier if censored
threads: null  # CPU threads; null for all that the job was given
skip_finished: false  # skip a job whose config and data already have a finished run

data:
  cap: null  # labels above it count as "at least this"
  val_fraction: 0.1  # of the training fleet's units, to choose the epoch
  calibration_fraction: 0.2  # likewise, for a calibrator; null for the same units. kfold needs neither
  calibration_range: null  # [low, high]: calibrate only on rows with that much life left
  split_seed: ${seed}

fit:
  batch_size: 256
  optimizer: adam  # adam, adamw or rmsprop
  lr: 0.001
  weight_decay: 0.0
  schedule: constant  # constant, cosine (after a warm-up), or steps (x0.1 at each milestone)
  milestones: []  # in epochs
  clip_norm: null
  steps_per_epoch: null  # null for one pass over the training rows
  steps_per_unit: null  # lowers steps_per_epoch to this many per training unit, but not below 20
  full_windows: false  # train only on rows with a whole window behind them
  scale_labels: true  # networks predict multiples of a long life; false for plain cycles
  keep: best  # the best epoch by validation loss, the last, or the average of the last fifth
  patience: null  # stop after this many epochs without a better loss
  patience_from: 0  # ... counted from this epoch
  monitor_rows: 20000  # most rows scored after each epoch
  bf16: false  # run the network in bf16 if the hardware has it; losses stay in fp32
  workers: null  # members trained side by side on a CPU; null to decide by size
  fine_tuning_lr: 0.0001  # of the first round of calibrator=joint, which only nudges one layer

trainer:
  max_epochs: 50

maintenance:
  planned_cost: 1.0
  failure_cost: 10.0
  lead_time: 0.0  # from the decision to the replacement, in the data's unit of time

tracking:
  experiment: rul-exp
  name: null  # of the run; null to make one from the choices

hydra:
  job:
    name: rul-exp
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}_sweep
    subdir: ${hydra.job.num}
  callbacks:
    sweep:
      _target_: rul_exp.runner.sweep.SweepStart

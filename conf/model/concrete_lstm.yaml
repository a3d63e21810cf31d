# @package _global_
# LSTM with learned dropout rates (Lin and Li)
defaults:
  - override /features: lin_li
  - override /loss: gaussian
  - override /uncertainty: mc_dropout
  - override /calibrator: joint

model:
  _target_: rul_exp.networks.ConcreteLstm
  window: 100
  pool: 5  # rows averaged into one step
  hidden: 32
  layers: 3
  dropout: 0.2  # the initial rate
  length_scale: 0.1
  temperature: 0.1
  logit_pace: 10.0  # how many times faster than a weight the logit of a rate learns
  forget_bias: 1.0
fit:
  batch_size: 100
  lr: 0.01
  schedule: cosine
  clip_norm: 1.0
  keep: last
  bf16: true
trainer:
  max_epochs: 8

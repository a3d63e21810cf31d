# @package _global_
# Any nn.Module, built as Class(n_inputs, n_outputs): name it in model._target_
defaults:
  - override /features: history
  - override /loss: gaussian
  - override /uncertainty: kfold
  - override /calibrator: conformal

model:
  _target_: torch.nn.Linear
  window: 1
fit:
  optimizer: adamw
  lr: 0.005
  weight_decay: 0.1
  schedule: cosine
  clip_norm: 1.0
  steps_per_epoch: 50
trainer:
  max_epochs: 20

# An Optuna search over the ranges on the command line. The seed lets `resume` replay its trials.
defaults:
  - optuna
  - _self_

sampler:
  seed: 0
direction: minimize
n_trials: 20
n_jobs: 1

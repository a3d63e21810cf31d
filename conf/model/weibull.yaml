# @package _global_
# The classic fit of life data, with fixed facts as covariates. It reads no sensor
defaults:
  - override /features: facts
  - override /uncertainty: kfold

model:
  _target_: rul_exp.models.weibull.WeibullModel
  law: weibull  # or lognormal, or best: Weibull unless a lognormal or two laws fit clearly better
  effect_std: 1.0  # the prior on a fact's effect on log life, for each standard deviation of it

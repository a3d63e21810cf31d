# @package _global_
# Lin and Li's baseline 4: Bayesian VAE and LSTM
defaults:
  - lin_li
  - override /model: vae_lstm

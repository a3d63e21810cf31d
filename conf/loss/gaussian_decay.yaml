# Gaussian likelihood plus decay * sigma^4 (Zhao et al.)
_target_: rul_exp.losses.Gaussian
link: softplus
decay: 1.0  # with sigma in the data's unit of time
censor_at_cap: false

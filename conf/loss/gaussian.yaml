# Gaussian likelihood with a variance for each row; takes censored units
_target_: rul_exp.losses.Gaussian
link: exp  # or softplus
censor_at_cap: true  # a label at the cap means "at least the cap"

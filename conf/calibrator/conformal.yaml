# Conformal quantiles by band of predicted life, for any kind of forecast
_target_: rul_exp.calibration.Conformal
edges: [0.12, 0.25, 0.45, 0.7, 0.9]  # of the bands, as fractions of the longest predictions
min_units: 19  # a band with fewer joins its neighbour
scale_power: 0.7  # 1 trusts the model's own spread fully

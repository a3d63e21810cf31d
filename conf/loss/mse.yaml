# Squared error: a point forecast
_target_: rul_exp.losses.MeanSquaredError

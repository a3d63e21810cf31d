# The inverse Gaussian RNN: z-scores of every channel
_target_: rul_exp.features.Scaled
channels: null
scaling: z_score
per_regime: true
with_regime: false
with_age: false
regimes: null  # the columns that mark operating regimes; null to find them, [] for none

# Zhao et al.: readings scaled to [-1, 1]
_target_: rul_exp.features.Scaled
channels: ${oc.select:data.channel_sets.zhao,null}
scaling: symmetric
per_regime: true
with_regime: false
with_age: false
regimes: null  # the columns that mark operating regimes; null to find them, [] for none

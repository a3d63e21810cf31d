# Lin and Li: min-max per operating regime, with the regime and the age
_target_: rul_exp.features.Scaled
channels: ${oc.select:data.channel_sets.lin_li,null}
scaling: min_max
per_regime: true
with_regime: true
with_age: true
regimes: null  # the columns that mark operating regimes; null to find them, [] for none

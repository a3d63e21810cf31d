# Lyu et al.: z-scores, within each operating regime
_target_: rul_exp.features.Scaled
channels: ${oc.select:data.channel_sets.lyu,null}
scaling: z_score
per_regime: true
with_regime: false
with_age: false
regimes: null  # the columns that mark operating regimes; null to find them, [] for none

# Srinivasan et al.: z-scores, whatever the regime
_target_: rul_exp.features.Scaled
channels: ${oc.select:data.channel_sets.srinivasan,null}
scaling: z_score
per_regime: false
with_regime: false
with_age: false
regimes: null  # the columns that mark operating regimes; null to find them, [] for none

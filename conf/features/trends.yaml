# Robust levels and slopes at four time scales, the time to each wear limit, fixed facts and age
_target_: rul_exp.features.Trends
channels: null
scales: [0.004, 0.02, 0.08, 0.3]  # of the averages, in median lives
baseline: 0.05  # the part of a median life that counts as a unit's start
regimes: null  # the columns that mark operating regimes; null to find them, [] for none

# Level, drift and trends over each unit's whole history, and its age
_target_: rul_exp.features.History
channels: null
scales: [0.03, 0.12, 0.4]  # of the averages, in median lives
baseline: 0.2  # the part of a median life that counts as a unit's healthy start
regimes: null  # the columns that mark operating regimes; null to find them, [] for none

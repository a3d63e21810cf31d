# Severson et al.'s fast-charged lithium-ion cells, batch 2
_target_: rul_exp.data.battery.Battery
test_fraction: 0.2  # 0 to train on every unit
test_fold: null  # or test on this one, counted from 0, of test_folds folds
test_folds: 5
life: null  # [low, high]: only cells with a cycle life in this range
outside: false  # ... or only the others
mirrors: null  # download addresses; null for RUL_EXP_BATTERY_MIRRORS, or else the public one
channel_sets:
  lin_li: [IR, QD, Tavg, chargetime]

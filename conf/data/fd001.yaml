# C-MAPSS turbofans: 100 + 100 units, one operating condition, one fault mode
_target_: rul_exp.data.cmapss.Cmapss
subset: FD001
cap: 125
tested_lives: [10, 150]  # about what the test engines have left; experiment=lin_li calibrates there
needs_label_scale: true  # false trains experiment=lin_li in plain cycles
mirrors: null  # download addresses; null for RUL_EXP_CMAPSS_MIRRORS, or else the public ones
channel_sets:
  zhao: &fourteen
    [sensor_2, sensor_3, sensor_4, sensor_7, sensor_8, sensor_9, sensor_11, sensor_12, sensor_13,
     sensor_14, sensor_15, sensor_17, sensor_20, sensor_21]
  lin_li: *fourteen
  lyu: *fourteen
  srinivasan:
    [sensor_2, sensor_3, sensor_4, sensor_6, sensor_7, sensor_8, sensor_9, sensor_11, sensor_12,
     sensor_13, sensor_14, sensor_15, sensor_17, sensor_20, sensor_21]

# 17 bearings of the IEEE PHM 2012 challenge (FEMTO-ST), with its split and its score
_target_: rul_exp.data.published.Published
name: femto
address: https://github.com/Lucky-Loek/ieee-phm-2012-data-challenge-dataset/archive/129d43e0aa71e1da992bb4c0f69d54fd990c58cf.zip
mirrors: null  # download addresses; null for RUL_EXP_FEMTO_MIRRORS, or else the one above
members: '(?:Learning_set|Full_Test_Set)/(Bearing\d_\d/acc_\d+\.csv)$'
snapshots:
  {Bearing1_1: 2803, Bearing1_2: 871, Bearing1_3: 2375, Bearing1_4: 1428, Bearing1_5: 2463,
   Bearing1_6: 2448, Bearing1_7: 2259, Bearing2_1: 911, Bearing2_2: 797, Bearing2_3: 1955,
   Bearing2_4: 751, Bearing2_5: 2311, Bearing2_6: 701, Bearing2_7: 230, Bearing3_1: 515,
   Bearing3_2: 1637, Bearing3_3: 434}
reader:
  _target_: rul_exp.data.waveforms.Waveforms
  sample_rate: 25600
  interval: 10
  columns: [5, 6]
  axes: [h, v]
  jobs: null
  facts:
    speed_rpm: {Bearing1: 1800, Bearing2: 1650, Bearing3: 1500}
    load_n: {Bearing1: 4000, Bearing2: 4200, Bearing3: 5000}
test_units:
  [Bearing1_3, Bearing1_4, Bearing1_5, Bearing1_6, Bearing1_7, Bearing2_3, Bearing2_4,
   Bearing2_5, Bearing2_6, Bearing2_7, Bearing3_3]
cuts:  # in seconds: how much of each test bearing the challenge showed
  {Bearing1_3: 18020, Bearing1_4: 11390, Bearing1_5: 23020, Bearing1_6: 23020, Bearing1_7: 15020,
   Bearing2_3: 12020, Bearing2_4: 6120, Bearing2_5: 20020, Bearing2_6: 5720, Bearing2_7: 1720,
   Bearing3_3: 3520}
lives: {Bearing1_4: 11729}  # the challenge's answer; null for the 14280 s of its files
challenge: phm2012

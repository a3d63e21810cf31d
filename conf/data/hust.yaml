# 77 lithium-ion cells of Ma et al., with Wang et al.'s features of each cycle
_target_: rul_exp.data.published.Published
name: hust
address: https://github.com/wang-fujin/PINN4SOH/archive/bf7a93148de6a7e249c1b053bd60fe3c9a3dc1f0.zip
mirrors: null  # download addresses; null for RUL_EXP_HUST_MIRRORS, or else the one above
members: 'HUST data/(\d+-\d+\.csv)$'
# Of the files, joined in the order of their names
sha256: ad4b65d1f9303e2967275dec339c180db6f33ba377eb2de951fa167d534eab62
reader:
  _target_: rul_exp.data.table.Table
  row_is_time: true
censored: [3-4, 4-1, 10-3]  # their records stop near 0.90 Ah; all others under 0.89
test_units:
  [1-1, 1-2, 10-1, 10-4, 10-6, 10-7, 2-5, 3-1, 4-5, 5-3, 6-1,
   6-2, 6-6, 6-8, 7-5, 7-6, 8-1, 8-5, 8-6, 8-8, 9-4, 9-6]

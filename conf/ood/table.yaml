# Every unit of the table at ood.table.path
defaults:
  - /data@table: table
  - _self_

table:
  test_fraction: 1.0
  all_failed: true  # its lives are not used

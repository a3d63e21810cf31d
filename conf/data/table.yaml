# Your own fleet, from data.path: CSV, TSV, text, Parquet, xlsx, or a folder of them
_target_: rul_exp.data.table.Table
path: null
unit: null  # column names; null to recognise the usual ones
time: null
event: null  # the column that says whether a unit failed; null if all did
channels: null  # [a,b]: only these columns; null for all others
exclude: []
time_unit: days  # of remaining life when time is dates: days, hours, minutes or seconds
time_is_age: null  # false if a numeric time is a calendar; null to judge from the data
test_fraction: 0.2  # 0 to train on every unit
test_fold: null  # or test on this one, counted from 0, of test_folds folds
test_folds: 5
encoding: null
decimal: null  # "." or ","
day_first: null  # true for 31/12/2024
sheet: null
missing: []  # further spellings of a missing reading, such as [ERR,-999]
max_megabytes: 1024  # uncompressed

# Your own vibration snapshots, from data.path: a folder for each unit, a file for each snapshot
_target_: rul_exp.data.waveforms.Waveforms
path: null
sample_rate: null  # in Hz
interval: null  # seconds from one snapshot number to the next; null to count in snapshots
time_unit: null  # where files are named by date; null for hours
time_is_age: null  # false if the numbers in the names are a calendar; null to judge from them
files: "*"  # which files are snapshots, such as acc_*
columns: null  # names, or numbers from 1; null for all that vibrate
axes: null  # what to call them
bands: null  # the lower edge of each band, in Hz; null for six
full_scale: true  # false to keep the integers of WAV files, and not scale them to 1
jobs: null  # processes; null for all cores, if there is much to read
channels: null  # [a,b]: only these statistics
exclude: []

event: null  # the column that says whether a unit failed; null if all did
all_failed: false  # true to confirm that all did, and not be warned
failure: null  # the value, or values, of that column or of the log that count as failure
mode: null  # the column that says how a unit failed
start: null  # the column that says when the unit was new
end: null  # ... when it failed or was last known to run
wear: null  # ... whose passing of `limit` ends a life
limit: null  # a number, or 80% of the unit's start
running: null  # the statistic that shows whether a machine runs; a life ends at its last running row
running_above: null  # ... when it is above this; null for 0
register: null  # a table with one row a unit
failures: null  # a log of failures and replacements, each of which starts a new life
day_first: null  # true for 31/12/2024 in those tables
year_first: null  # true for 24-12-31 and 241231
max_megabytes: 2048  # of one snapshot or table

test_fraction: 0.2  # 0 to train on every unit
test_fold: null  # or test on this one, counted from 0, of test_folds folds
test_folds: 5
test_path: null  # or on the units here
test_after: null  # or train on what was known at this date or age, and test on what followed

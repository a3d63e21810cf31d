# Your own fleet, from data.path: CSV, TSV, text, Parquet, xlsx, or a folder or zip of them
_target_: rul_exp.data.table.Table
path: null
channels: null  # [a,b]: only these columns; null for all others
exclude: []

unit: null  # column names; null to recognise the usual ones
time: null
clock: null  # the time of day, where `time` has only the date
time_unit: null  # days, hours, minutes or seconds; null is days for dates, hours for durations
time_is_age: null  # false if a numeric time is a calendar; null to judge from the data
row_is_time: false  # there is no time column
restarts: false  # there is no unit column: a new unit starts where time goes back
tag: null  # a historian's long form: the column of sensor names
value: null  # ... and that of their readings
every: null  # summarise the rows of each period: 1h, 1d, or 1 for each cycle
summaries: [mean, min, max, last]

event: null  # the column that says whether a unit failed; null if all did
all_failed: false  # true to confirm that all did, and not be warned
failure: null  # the value, or values, of that column or of the log that count as failure
start: null  # the column that says when the unit was new
end: null  # ... when it failed or was last known to run
wear: null  # ... whose passing of `limit` ends a life
limit: null  # a number, or 80% of the unit's start
register: null  # a table with one row a unit
failures: null  # a log of failures and replacements, each of which starts a new life
mode: null  # the column that says how a unit failed; without `event`, also whether it did
repairs: false  # a failure in `event` starts a new life
cut_after_failure: false  # ... or the unit's later rows are cut
job_log: false  # each row is a job, such as a work order; those that `failure` picks end a life
running: null  # the column that shows whether a machine runs; a life ends at its last running row
running_above: null  # ... when it is further from 0 than this; null for 0
rul: null  # the column with the remaining life
last_rul: null  # a file with one number a unit: the life left after its last row
facts: null  # fixed inputs, by how a unit's name starts
lifetimes: false  # each row is one life, whatever the unit column says
entry: null  # for lifetimes, the column with the time from which the unit was watched
count: null  # the column that says how many units a row stands for
total: null  # where `count` has the failures that each inspection found: the units, or their column
survivors: null  # where `count` has each row's failures: the column with its running units
failed_after: null  # the column with the last time at which a failed unit was seen sound
warranty: false  # a chart of shipments by period against returns by period
stress: null  # {temp:arrhenius}: facts whose effect follows a law: arrhenius, power or exponential
use: null  # {temp:50}: the facts at which the report gives the life
as_of: null  # the time until which units with no `end` are known to run

test_fraction: 0.2  # 0 to train on every unit
test_fold: null  # or test on this one, counted from 0, of test_folds folds
test_folds: 5
test_path: null  # or on the units here
test_after: null  # or train on what was known at this date or age, and test on what followed

encoding: null
decimal: null  # "." or ","
delimiter: null  # tab, semicolon, comma, bar, space or one character; null to work it out
header_row: null  # counted from 1; null to work it out
parts: null  # true if a unit is a folder, whose files follow one another
day_first: null  # true for 31/12/2024
year_first: null  # true for 24-12-31 and 241231
sheet: null
missing: []  # further spellings of a missing reading, such as [ERR,-999]
keep_case: false  # true if names that differ only in case are different things
drop_incomplete: false  # leave out rows without a unit or a time
max_megabytes: 2048  # uncompressed

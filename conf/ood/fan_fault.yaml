# The test units of FD003 that show the fan fault
defaults:
  - /data@fan_fault: fd003
  - _self_

fan_fault:
  fan_fault_only: true

# The fan faults scaled by FD003's own range and, as a control, its other test units likewise
defaults:
  - /data@fan_fault_own_scale: fd003
  - /data@no_fan_fault_own_scale: fd003
  - _self_

fan_fault_own_scale:
  fan_fault_only: true
  own_scale: true
no_fan_fault_own_scale:
  no_fan_fault: true
  own_scale: true

# @package _global_
# Lin and Li: trained on FD001, shown FD003's fan faults
defaults:
  - lin_li
  - override /ood: [fan_fault, fan_fault_own_scale]

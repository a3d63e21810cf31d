# @package _global_
# For repaired machines: Weibull lives that shorten or lengthen as the machine ages. Reads no sensors
model:
  _target_: rul_exp.models.repairs.TrendRenewal

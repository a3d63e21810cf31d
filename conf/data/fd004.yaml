# C-MAPSS turbofans: 249 + 248 units, six operating conditions, two fault modes
defaults:
  - fd001
  - _self_

subset: FD004

# C-MAPSS turbofans: 260 + 259 units, six operating conditions, one fault mode
defaults:
  - fd001
  - _self_

subset: FD002

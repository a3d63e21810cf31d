# C-MAPSS turbofans: 100 + 100 units, one operating condition, two fault modes
defaults:
  - fd001
  - _self_

subset: FD003

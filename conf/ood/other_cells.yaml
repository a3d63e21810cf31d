# The battery cells that live under 400 or over 600 cycles
defaults:
  - /data@other_cells: battery
  - _self_

other_cells:
  life: [400, 600]
  outside: true
  test_fraction: 1.0

# @package _global_
# Lin and Li: trained on cells that live 400 to 600 cycles, shown the others
defaults:
  - lin_li
  - override /data: battery
  - override /ood: other_cells

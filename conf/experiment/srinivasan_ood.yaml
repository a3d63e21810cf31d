# @package _global_
# Srinivasan et al.: trained on FD001, shown FD002 and FD003
defaults:
  - srinivasan
  - override /ood: [fd002, fd003]

# The test units of FD004
defaults:
  - /data@fd004: fd004

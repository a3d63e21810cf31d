# The test units of FD001
defaults:
  - /data@fd001: fd001

# The test units of FD002
defaults:
  - /data@fd002: fd002

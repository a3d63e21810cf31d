# The test units of FD003
defaults:
  - /data@fd003: fd003

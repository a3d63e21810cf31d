# Not in config.yaml, where it would win over the launcher that an experiment chooses.
defaults:
  - override launcher: local

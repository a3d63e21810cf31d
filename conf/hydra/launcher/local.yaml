# Jobs side by side on this machine's cores. hydra/launcher=basic runs them in turn.
_target_: hydra_plugins.rul_exp_launcher.LocalLauncher

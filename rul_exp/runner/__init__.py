"""The edge: Hydra, run folders and sweeps."""

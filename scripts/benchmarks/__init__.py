"""`scripts/benchmark`."""

"""`scripts/reproduce`."""

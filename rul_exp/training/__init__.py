"""Fitting networks. Only `loop` imports Lightning, so that predicting does not pay for it."""

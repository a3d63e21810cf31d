"""Metrics, out-of-distribution analysis and the value of a forecast for maintenance."""

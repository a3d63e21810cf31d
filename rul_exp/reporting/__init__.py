"""Plots, the run report and the comparison of runs."""

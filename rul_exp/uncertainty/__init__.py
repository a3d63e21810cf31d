"""Where the draws of a forecast come from."""

from rul_exp.uncertainty.methods import Bootstrap, Ensemble, KFold, McDropout, Uncertainty

__all__ = ["Bootstrap", "Ensemble", "KFold", "McDropout", "Uncertainty"]

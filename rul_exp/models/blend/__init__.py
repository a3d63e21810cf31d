"""A mixture of any models, weighted by their out-of-fold scores."""

from rul_exp.models.blend.blend import Blend

__all__ = ["Blend"]

"""Blending a network's forecast with those of unlike models."""

from rul_exp.blend.blend import Blend

__all__ = ["Blend"]

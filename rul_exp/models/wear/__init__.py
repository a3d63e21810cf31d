"""The wear-path model: how wear moves, and the level at which a life ends. See docs/wear.md."""

from rul_exp.models.wear.model import Fan, WearPath

__all__ = ["Fan", "WearPath"]

"""The smallest controller within a loss of the optimum."""

from .designer import Design, design

__all__ = ["Design", "design"]

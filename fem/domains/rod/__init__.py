"""The rod of a case as a `System`: its nodes, and what its two forms have in common."""

from .layout import Layout
from .legendre import legendre_series
from .system import Function, RodSystem, apply

__all__ = ["Function", "Layout", "RodSystem", "apply", "legendre_series"]

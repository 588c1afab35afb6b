"""The rod of a case as a `System`: in plain DOLFINx, and what the tuned one shares with that."""

from .layout import Layout, cell_counts
from .legendre import Function, legendre_series
from .plain_system import PlainRod
from .system import RodSystem, apply

__all__ = [
    "Function",
    "Layout",
    "PlainRod",
    "RodSystem",
    "apply",
    "cell_counts",
    "legendre_series",
]

"""The tuned `System` for rods: accurate on any mesh, and fast on very fine ones."""

from .system import LineSystem

__all__ = ["LineSystem"]

"""The exact rod under any controller. docs/assess.md gives the method."""

from .plant import RodPlant

__all__ = ["RodPlant"]

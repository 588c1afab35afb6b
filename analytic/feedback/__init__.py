"""The exact rod under any controller. docs/assess.md gives the method."""

from .plant import RodPlant
from .state import GainPlant

__all__ = ["GainPlant", "RodPlant"]

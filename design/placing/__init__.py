"""The positions of actuators and sensors with the least mean cost."""

from .placement import CostCurve, Placement
from .placer import place

__all__ = ["CostCurve", "Placement", "place"]

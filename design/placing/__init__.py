"""The positions of actuators and sensors with the least mean cost."""

from .choice import Choice
from .entry import place
from .placement import CostCurve, Placement

__all__ = ["Choice", "CostCurve", "Placement", "place"]

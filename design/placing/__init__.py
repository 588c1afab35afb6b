"""The positions of actuators and sensors with the least mean cost."""

from .placement import Placement, Sweep
from .placer import place

__all__ = ["Placement", "Sweep", "place"]

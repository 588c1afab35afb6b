"""Any model as a `Plant`. docs/plants.md gives the method."""

from .files import problem_of
from .plant import ModelPlant, plant_of
from .problem import LQG

__all__ = ["LQG", "ModelPlant", "plant_of", "problem_of"]

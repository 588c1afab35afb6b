"""The exact solution on a string or a beam, from its Green's function and its modes.

Nothing here is a Galerkin projection. docs/structure-series.md derives the method.
"""

from .exact import ExactStructureRiccati
from .optimum import mean_cost
from .plant import StructurePlant

__all__ = ["ExactStructureRiccati", "StructurePlant", "mean_cost"]
